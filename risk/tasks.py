"""Celery tasks. None carries data, so one that is lost or repeated does no harm."""

from celery import shared_task

from risk import wakeups
from risk.mail import delivery
from risk.pipeline import worker
from risk.services import backtests, upkeep
from risk.webhooks.delivery import post_due


@shared_task(name=wakeups.APPLY_EVENTS)
def apply_events(firm_id: int) -> None:
    # One batch, then to the back of the queue: one firm's flood must not hold up another's block.
    if worker.apply_next_batch(firm_id):
        wakeups.wake_event_workers([firm_id])


@shared_task(name=wakeups.SEND_MAIL)
def send_mail() -> None:
    delivery.send_due()


@shared_task(name=wakeups.POST_WEBHOOKS)
def post_webhooks() -> None:
    post_due()


@shared_task(name=wakeups.RUN_BACKTEST)
def run_backtest() -> None:
    backtests.run_next()


@shared_task(name="risk.sweep")
def sweep() -> None:
    upkeep.sweep()
    wakeups.note_worker_alive()
