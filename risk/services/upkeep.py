"""What the scheduler asks for every second. Each step is safe to repeat, skip or run twice at once."""

from datetime import timedelta

from django.db import transaction
from django.utils import timezone

from clearing.locks import lock_firms
from clearing.models import Firm
from risk import clock
from risk.mail import delivery
from risk.models import Block, InboxBatch, KeptAnswer
from risk.pipeline import effects
from risk.pipeline.books import Books
from risk.services import approvals, backtests, incidents, limits, oversight, symbols, uploads
from risk.wakeups import wake_event_workers, wake_mail_worker, wake_webhook_worker
from risk.webhooks import delivery as webhooks


def sweep() -> None:
    # First, so that after downtime the backlog is judged by the limits that stand.
    limits.expire_temporary_limits()
    wake_event_workers(
        InboxBatch.objects.filter(firm__isnull=False).values_list("firm", flat=True).distinct()
    )
    if delivery.due().exists():
        wake_mail_worker()
    if webhooks.due().exists():
        wake_webhook_worker()
    roll_over()
    approvals.lapse_outdated()
    oversight.escalate()
    oversight.mail_reports()
    KeptAnswer.objects.filter(at__lt=timezone.now() - timedelta(days=1)).delete()
    symbols.announce_new_closes()
    backtests.sweep()
    uploads.drop_abandoned()
    incidents.mail_operators()


def roll_over() -> None:
    """Values, orders and alerts are kept by day and need no reset. Blocks need the engine to be told."""
    ended = Block.objects.unreleased().filter(day__lt=clock.today())
    for firm in Firm.objects.filter(pk__in=ended.values("scope__firm")):
        with transaction.atomic():
            lock_firms([firm.pk])
            effects.release_ended_days(Books(firm))
