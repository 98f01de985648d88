from django.urls import path

from portal.pages import allocations, dashboard, feed, limits, logs, members, scopes, shell, subscriptions

urlpatterns = [
    path("", dashboard.dashboard, name="dashboard"),
    path("switch/", shell.switch_firm, name="switch_firm"),
    path("correspondents/", dashboard.correspondents, name="correspondents"),
    path("scopes/<key>/", scopes.scope, name="scope"),
    path("scopes/<key>/events/", scopes.events, name="events"),
    path("scopes/<key>/limits/<metric:metric>/", limits.edit, name="limit"),
    path("scopes/<key>/limits/<metric:metric>/remove/", limits.remove, name="remove_limit"),
    path("scopes/<key>/allocate/", allocations.allocate, name="allocate"),
    path("scopes/<key>/revoke/", allocations.revoke, name="revoke"),
    path("allocations/", allocations.overview, name="allocations"),
    path("subscriptions/", subscriptions.overview, name="subscriptions"),
    path("subscriptions/new/", subscriptions.new, name="subscribe"),
    path("subscriptions/<id:pk>/", subscriptions.edit, name="subscription"),
    path("alerts/", logs.alerts, name="alerts"),
    path("audit/", logs.audit, name="audit"),
    path("mail/", logs.mails, name="mails"),
    path("mail/<uuid:uid>/", logs.mail, name="mail"),
    path("exchange/members/", members.overview, name="members"),
    path("exchange/feed/", feed.overview, name="feed"),
    path("exchange/feed/incidents/<id:pk>/", feed.incident, name="incident"),
]
