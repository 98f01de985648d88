"""Draining the inbox: one batch, one transaction."""

import logging
import time
from collections import defaultdict
from datetime import date
from itertools import groupby

from django.db import DatabaseError, DataError, IntegrityError, InterfaceError, transaction

from clearing.locks import lock_firms, try_lock_inbox
from risk.core.days import trading_day
from risk.models import IncidentKind
from risk.packing import unpack
from risk.pipeline import inbox, incidents
from risk.pipeline.batch import apply_batch

_PAUSE_SECONDS = 0.02
_THE_WAITING_PLACE = 0
"""Locked as a firm's inbox is, under an id that no firm has."""

logger = logging.getLogger(__name__)


class Worker:
    """Goes round the firms by id, so that a firm waits for one batch of each other firm at most."""

    def __init__(self) -> None:
        self._last_firm_id = 0

    def apply_next_batch(self) -> bool:
        """Returns whether there may be more.

        It passes over a firm that another worker has: those events were committed before it looked,
        so the other sees them when it looks again after its own commit.
        """
        with transaction.atomic():
            inbox.keep_to_indexes()
            claim = inbox.claim(self._last_firm_id)
            began_midway, self._last_firm_id = self._last_firm_id > 0, max([0, *claim.free, *claim.busy])
            _apply_waiting(claim.free)
        waited = [firm_id for firm_id in claim.busy if _wait_and_apply(firm_id)]
        if claim.busy and not (claim.free or waited):
            time.sleep(_PAUSE_SECONDS)
        return began_midway or self._last_firm_id > 0


def _wait_and_apply(firm_id: int) -> bool:
    """In the lock's queue, or a stream of changes could keep a firm's fills from ever counting.

    Only one worker waits at a time, or an import for a few firms would stop them all.
    """
    with transaction.atomic():
        if not (try_lock_inbox(_THE_WAITING_PLACE) and try_lock_inbox(firm_id)):
            return False
        lock_firms([firm_id])
        inbox.keep_to_indexes()
        _apply_waiting([firm_id])
    return True


def _apply_waiting(firm_ids: list[int]) -> None:
    rows = inbox.take(firm_ids) if firm_ids else []
    for day, same_day in groupby(rows, lambda row: trading_day(row[2])):
        lines: dict[int, list[bytes]] = defaultdict(list)
        for firm_id, text, _ in same_day:
            lines[firm_id] += unpack(text)
        _apply_around_faults(lines, day)


def _apply_around_faults(lines: dict[int, list[bytes]], intake_day: date) -> None:
    """Halve a batch that raises until the event to blame stands alone, and set that one aside."""
    try:
        with transaction.atomic():
            apply_batch(lines, intake_day)
    except Exception as error:
        if _is_not_the_events_fault(error):
            raise
        flat = [(firm_id, line) for firm_id, own in lines.items() for line in own]
        if len(flat) == 1:
            logger.exception("An event was set aside")
            incidents.report([incidents.about_line(IncidentKind.SET_ASIDE, flat[0][1], repr(error)[:500])])
            return
    else:
        return
    for half in (flat[: len(flat) // 2], flat[len(flat) // 2 :]):
        by_firm = groupby(half, lambda entry: entry[0])
        _apply_around_faults({firm_id: [line for _, line in own] for firm_id, own in by_firm}, intake_day)


def _is_not_the_events_fault(error: Exception) -> bool:
    """A lost connection or a full disk. The batch stays in the inbox, and the sweep brings it back."""
    if isinstance(error, DataError | IntegrityError):
        return False
    return isinstance(error, DatabaseError | InterfaceError | MemoryError)
