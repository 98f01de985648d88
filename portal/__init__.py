"""The outside: settings, the Celery app, pages, the REST API, the command line and the local stack."""
