"""A pytest plugin: real Postgres, Redis and SMTP for the whole run, up before Django is loaded."""

import os
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from portal.local.folder import DataFolder
from portal.local.stack import servers, set_up_django
from tests.support.smtp import MailServer

SMTP = pytest.StashKey[MailServer]()
SETTINGS = (
    "DATABASE_URL",
    "REDIS_URL",
    "SECRET_KEY",
    "EMAIL_URL",
    "MAIL_FOLDER",
    "ARCHIVE_FOLDER",
    "PORTAL_URL",
)

_running = ExitStack()


@pytest.hookimpl(tryfirst=True)
def pytest_load_initial_conftests(early_config):
    # The tests empty their database, so they never use one that the environment names.
    for name in (*SETTINGS, "RISKPORTAL_DATA", "RISKPORTAL_DEMO", "RISKPORTAL_TOKEN"):
        os.environ.pop(name, None)
    early_config.add_cleanup(_running.close)
    folder = DataFolder(Path(_running.enter_context(tempfile.TemporaryDirectory(prefix="riskportal-tests-"))))
    environment, _ = _running.enter_context(servers(folder))
    smtp = early_config.stash[SMTP] = _running.enter_context(MailServer())
    os.environ.update(environment, EMAIL_URL=smtp.url)
    # Playwright keeps an event loop in the main thread, which Django takes for asynchronous code.
    os.environ["DJANGO_ALLOW_ASYNC_UNSAFE"] = "1"
    set_up_django(migrate=True)
