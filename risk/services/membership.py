"""Operators' changes to who is who, with all that follows from them."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.db import transaction
from django.utils import timezone

from clearing.actors import Actor
from clearing.locks import lock_firms, lock_registry
from clearing.models import Firm
from clearing.registry import Registry
from risk import commands
from risk.models import InboxBatch, Incident, IncidentKind
from risk.selectors.engine import member_rows
from risk.services import allocations, subscriptions
from risk.wakeups import wake_event_workers


@contextmanager
def registering(actor: Actor, reason: str = "") -> Iterator[Registry]:
    """One transaction. The effects follow from where the registry ends up, not from each step."""
    registry = Registry(actor, reason)
    with transaction.atomic():
        lock_registry()
        yield registry
        firms = sorted(registry.changed, key=lambda firm: firm.pk)
        lock_firms(firm.pk for firm in firms)
        for firm in firms:
            allocations.end_ineligible(actor, firm)
            subscriptions.end_those_without_access(actor, firm)
            _adopt_held_events(firm)
        for row in member_rows(firm.pk for firm in firms):
            commands.issue("member", f"firm:{row['firm']}", row)


def _adopt_held_events(firm: Firm) -> None:
    """They keep their ids, and so their place ahead of whatever comes next."""
    codes = firm.mpids.values("code")
    if InboxBatch.objects.filter(firm=None, held_for__in=codes).update(firm=firm, held_for=""):
        reports = Incident.objects.filter(kind=IncidentKind.UNKNOWN_MPID, mpid__in=codes, resolved_at=None)
        reports.update(resolved_at=timezone.now())
        wake_event_workers([firm.pk])
