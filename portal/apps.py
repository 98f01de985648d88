from django.apps import AppConfig


class PortalConfig(AppConfig):
    name = "portal"

    def ready(self) -> None:
        from portal.accounts import adapters  # noqa: F401  (it connects its signals)
        from portal.celery import app

        app.set_default()
