"""What the gate reports beside flow: rejects, near misses, triggers and resets."""

from collections.abc import Iterator
from datetime import date

import msgspec
from django.utils import timezone

from clearing import audit
from clearing.actors import SYSTEM
from clearing.models import Audience, Scope
from risk.core.events import Near, Reject, Reset, Trigger
from risk.mail import protections as mail
from risk.models import ControlAlert, Engagement, Incident, IncidentKind
from risk.pipeline import incidents, sql
from risk.pipeline.books import Books
from risk.pipeline.journal import Entries

_REPORTS = {Reject, Near, Trigger, Reset}


def record(books: Books, entries: Entries, intake_day: date) -> Iterator[Incident]:
    if _REPORTS.isdisjoint(map(type, entries.events)):
        return
    rejections = []
    for line, event, day in zip(entries.lines, entries.events, entries.days, strict=True):
        if isinstance(event, Reject):
            rejections.append((books.firm.pk, day, event.mpid, line))
        elif isinstance(event, Near | Trigger | Reset):
            if event.scope not in books.ledger.member.scopes(event.mpid, event.session):
                message = f"It names {event.scope}, where this MPID and session do not count."
                yield incidents.about_line(IncidentKind.CONTRADICTION, line, message)
            elif isinstance(event, Near):
                _warn(books.scopes[event.scope], event, day, live=day >= intake_day)
            else:
                _switch(books.scopes[event.scope], event, day)
    sql.REJECTIONS.copy(rejections)


def _warn(scope: Scope, event: Near, day: date, *, live: bool) -> None:
    facts = {"control": event.control, "level": event.level, "message": _storable(event.message)}
    alert = ControlAlert.objects.create(scope=scope, day=day, at=event.ts, **facts)
    if live:
        mail.announce_near(alert)


def _switch(scope: Scope, event: Trigger | Reset, day: date) -> None:
    control, _, underlying, symbol, side = event.subject
    subject = {"control": control, "underlying": underlying, "symbol": symbol, "side": side}
    Engagement.objects.filter(scope=scope, ended_at=None, **subject).update(ended_at=timezone.now())
    if isinstance(event, Trigger):
        event.message = _storable(event.message)
        engagement = Engagement.objects.create(
            scope=scope,
            at=event.ts,
            until=event.until,
            message=event.message,
            event=msgspec.to_builtins(event),
            **subject,
        )
        after = {name: value for name, value in subject.items() if value}
        audit.record(
            SYSTEM,
            "protection.engaged",
            scope=scope,
            after=after,
            reason=event.message,
            audience=Audience.FLOW,
        )
        mail.announce_engagement(engagement, day)


def _storable(message: str) -> str:
    return message.replace("\0", "")[:500]
