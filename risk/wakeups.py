"""Nudging the workers. A nudge carries no data and may be lost: the sweep finds whatever is waiting."""

import logging
from collections.abc import Iterable
from functools import cache

from celery import current_app
from django.conf import settings
from django.db import transaction
from redis import Redis
from redis.backoff import NoBackoff
from redis.retry import Retry

APPLY_EVENTS = "risk.apply_events"
RUN_BACKTEST = "risk.run_backtest"
SEND_MAIL = "risk.send_mail"
POST_WEBHOOKS = "risk.post_webhooks"

_WORKER_ALIVE = "riskportal:worker-alive"

# The sweep repeats every nudge that is still needed, so old ones are only in the way.
_EXPIRES_SECONDS = 30

logger = logging.getLogger(__name__)


def wake_event_workers(firm_ids: Iterable[int]) -> None:
    _after_commit(APPLY_EVENTS, [(firm_id,) for firm_id in firm_ids])


def wake_mail_worker() -> None:
    _after_commit(SEND_MAIL, [()])


def wake_backtest_worker() -> None:
    _after_commit(RUN_BACKTEST, [()])


def wake_webhook_worker() -> None:
    _after_commit(POST_WEBHOOKS, [()])


def _after_commit(task: str, calls: list[tuple[int, ...]]) -> None:
    def send() -> None:
        try:
            for args in calls:
                current_app.send_task(task, args, retry=False, expires=_EXPIRES_SECONDS)
        except Exception as error:
            # The work is committed by now, so its caller must not be told that it failed.
            logger.warning("Could not reach the broker (%s). The work waits in Postgres.", error)

    transaction.on_commit(send)


def note_worker_alive() -> None:
    broker().set(_WORKER_ALIVE, 1, ex=10)


def worker_is_alive() -> bool:
    """Whether a sweep went from the scheduler through the broker to a worker lately. Raises RedisError."""
    return bool(broker().exists(_WORKER_ALIVE))


@cache
def broker() -> Redis:
    url = settings.REDIS_URL
    return Redis.from_url(url, socket_connect_timeout=1, socket_timeout=1, retry=Retry(NoBackoff(), 1))
