from django.urls import include, path

from portal import converters, health, metrics  # noqa: F401  (the converters register themselves)

urlpatterns = [
    path("healthz", health.healthz, name="healthz"),
    path("readyz", health.readyz, name="readyz"),
    path("metrics", metrics.metrics, name="metrics"),
    path("api/v1/", include("portal.api.urls")),
    path("accounts/", include("portal.accounts.urls")),
    path("", include("portal.pages.urls")),
]

handler400 = "portal.failures.bad_request"
handler404 = "portal.failures.not_found"
handler500 = "portal.failures.server_error"
