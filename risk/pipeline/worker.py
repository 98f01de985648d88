"""Draining a firm's inbox: one batch, one transaction."""

import logging

from django.db import DatabaseError, DataError, IntegrityError, InterfaceError, transaction

from clearing.locks import lock_firms, try_lock_inbox
from clearing.models import Firm
from risk.core.days import trading_day
from risk.models import InboxBatch, IncidentKind
from risk.pipeline import incidents, sql
from risk.pipeline.batch import Arrival, apply_batch

BATCH_EVENTS = 5_000
"""It bounds how long a change of settings, or another firm, waits for a worker."""

_TAKE = """
    DELETE FROM risk_inboxbatch WHERE id = ANY (ARRAY(
        SELECT id FROM (
            SELECT id, sum(count) OVER (ORDER BY id) - count AS ahead
            FROM (SELECT id, count FROM risk_inboxbatch WHERE firm_id = %s ORDER BY id LIMIT 1000) oldest
        ) counted WHERE ahead < %s
    )) RETURNING id, lines, received_at
"""

logger = logging.getLogger(__name__)


def apply_next_batch(firm_id: int) -> bool:
    """Returns whether the caller should come back for more.

    A worker that finds another on the firm just leaves: its events were committed before it looked,
    so the other sees them when it checks after its own commit.
    """
    with transaction.atomic():
        if not try_lock_inbox(firm_id):
            return False
        with sql.cursor() as raw:
            rows = sorted(raw.execute(_TAKE, [firm_id, BATCH_EVENTS], binary=True))
        arrivals = [
            Arrival(line, day)
            for _, lines, received_at in rows
            for day in [trading_day(received_at)]
            for line in lines.split(b"\n")
        ]
        if arrivals:
            lock_firms([firm_id])
            _apply_around_faults(Firm.objects.get(pk=firm_id), arrivals)
    return InboxBatch.objects.filter(firm=firm_id).exists()


def _apply_around_faults(firm: Firm, arrivals: list[Arrival]) -> None:
    """Halve a batch that raises until the event to blame stands alone, and set that one aside."""
    try:
        with transaction.atomic():
            apply_batch(firm, arrivals)
    except Exception as error:
        if _is_not_the_events_fault(error):
            raise
        if len(arrivals) == 1:
            logger.exception("An event of %s was set aside", firm.code)
            incidents.report(
                [incidents.about_line(IncidentKind.SET_ASIDE, arrivals[0].line, repr(error)[:500])]
            )
            return
    else:
        return
    middle = len(arrivals) // 2
    _apply_around_faults(firm, arrivals[:middle])
    _apply_around_faults(firm, arrivals[middle:])


def _is_not_the_events_fault(error: Exception) -> bool:
    """A lost connection or a full disk. The batch stays in the inbox, and the sweep brings it back."""
    if isinstance(error, DataError | IntegrityError):
        return False
    return isinstance(error, DatabaseError | InterfaceError | MemoryError)
