import os

from celery import Celery
from celery.signals import task_prerun, worker_process_init
from django.db import close_old_connections

from portal import collector

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "portal.settings")

app = Celery("riskportal", include=["risk.tasks"])
app.config_from_object("django.conf:settings", namespace="CELERY")


@task_prerun.connect
def _drop_a_broken_connection(**_: object) -> None:
    """Connections outlive tasks (CELERY_DB_REUSE_MAX), so they are checked as they are between requests."""
    close_old_connections()


@worker_process_init.connect
def _relax_the_collector(**_: object) -> None:
    collector.relax()
