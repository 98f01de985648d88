from allauth.account import views as accounts
from django.urls import include, path

from portal import converters, health  # noqa: F401  (the converters register themselves)

urlpatterns = [
    path("healthz", health.healthz, name="healthz"),
    path("readyz", health.readyz, name="readyz"),
    path("api/v1/", include("portal.api.urls")),
    path("accounts/login/", accounts.login, name="account_login"),
    path("accounts/logout/", accounts.logout, name="account_logout"),
    path("accounts/inactive/", accounts.account_inactive, name="account_inactive"),
    path("", include("portal.pages.urls")),
]

handler400 = "portal.failures.bad_request"
handler404 = "portal.failures.not_found"
handler500 = "portal.failures.server_error"
