"""Draining a firm's inbox: one batch, one transaction."""

import logging
from datetime import date
from itertools import groupby

from django.db import DatabaseError, DataError, IntegrityError, InterfaceError, transaction

from clearing.locks import lock_firms, try_lock_inbox
from clearing.models import Firm
from risk.core.days import trading_day
from risk.models import InboxBatch, IncidentKind
from risk.pipeline import incidents, sql
from risk.pipeline.batch import apply_batch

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
        for day, same_day in groupby(rows, lambda row: trading_day(row[2])):
            lock_firms([firm_id])
            lines = b"\n".join(text for _, text, _ in same_day).split(b"\n")
            _apply_around_faults(Firm.objects.get(pk=firm_id), lines, day)
    return InboxBatch.objects.filter(firm=firm_id).exists()


def _apply_around_faults(firm: Firm, lines: list[bytes], intake_day: date) -> None:
    """Halve a batch that raises until the event to blame stands alone, and set that one aside."""
    try:
        with transaction.atomic():
            apply_batch(firm, lines, intake_day)
    except Exception as error:
        if _is_not_the_events_fault(error):
            raise
        if len(lines) == 1:
            logger.exception("An event of %s was set aside", firm.code)
            incidents.report([incidents.about_line(IncidentKind.SET_ASIDE, lines[0], repr(error)[:500])])
            return
    else:
        return
    middle = len(lines) // 2
    _apply_around_faults(firm, lines[:middle], intake_day)
    _apply_around_faults(firm, lines[middle:], intake_day)


def _is_not_the_events_fault(error: Exception) -> bool:
    """A lost connection or a full disk. The batch stays in the inbox, and the sweep brings it back."""
    if isinstance(error, DataError | IntegrityError):
        return False
    return isinstance(error, DatabaseError | InterfaceError | MemoryError)
