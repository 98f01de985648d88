"""Applying one batch of a firm's events. Its cost depends on the batch, not on the day so far."""

from collections.abc import Iterator
from datetime import date, timedelta

from clearing.models import Firm
from risk.core.events import Bust, Correct, Event, Fill, Reject
from risk.core.ledger import Contradiction
from risk.core.limits import Crossing
from risk.models import Cause, Incident, IncidentKind, Stray
from risk.pipeline import effects, incidents, journal, reports
from risk.pipeline.books import Books
from risk.pipeline.journal import Entries

_MINUTE = timedelta(minutes=1)


def apply_batch(firm: Firm, lines: list[bytes], intake_day: date) -> None:
    faults: list[Incident] = []
    arrived = Entries.parse(lines)
    fresh = journal.keep_new(firm.pk, arrived, faults)
    for day, entries in arrived.by_day():
        incidents.close_gaps(day, {mpid for mpid, _ in entries.sources()}, entries.events)
    if fresh.events:
        books = Books(firm)
        effects.release_ended_days(books)
        _load(books, fresh)
        crossings = list(_post(books, fresh, faults))
        books.save()
        for day, entries in fresh.by_day():
            faults += _check_sources(books, day, entries.sources())
        faults += reports.record(books, fresh, intake_day)
        # Last, because a command locks the feed's counter, which all firms share, until the commit.
        for crossing, event in crossings:
            cause = Cause.REJECT if isinstance(event, Reject) else Cause.EVENT
            mail = crossing.day >= intake_day
            effects.act_on(books.scopes[crossing.scope], crossing, cause, event.ts, event, mail=mail)
        reports.credit_cancels(books, fresh)
    incidents.report(faults)


def _load(books: Books, fresh: Entries) -> None:
    orders, trades = set(), set()
    for day, event in zip(fresh.days, fresh.events, strict=True):
        if type(event) is Bust or type(event) is Correct:
            trades.add((event.ref_day or day, event.session, event.ref))
            continue
        if type(event) is Fill:
            trades.add((day, event.session, event.id))
        if order_id := getattr(event, "order_id", None):
            orders.add((day, event.session, order_id))
    books.load_accounts({*fresh.days, *(day for day, _, _ in trades)})
    books.load_entries(orders, trades)


def _post(books: Books, fresh: Entries, faults: list[Incident]) -> Iterator[tuple[Crossing, Event]]:
    apply = books.ledger.apply
    minute = minute_end = fresh.events[0].ts.replace(second=0, microsecond=0)
    for line, event in zip(fresh.lines, fresh.events, strict=True):
        if not minute <= event.ts < minute_end:
            books.sample(minute)
            minute = event.ts.replace(second=0, microsecond=0)
            minute_end = minute + _MINUTE
        try:
            for crossing in apply(event):
                yield crossing, event
        except Contradiction as error:
            faults.append(incidents.about_line(IncidentKind.CONTRADICTION, line, f"{error}."))
    books.sample(minute)


def _check_sources(books: Books, day: date, sources: set[tuple[str, str]]) -> Iterator[Incident]:
    sessions = books.ledger.member.sessions
    for mpid, session in sources:
        if session not in sessions:
            message = f"{session} is not a session of {books.firm.code}. It counts for {mpid} and the firm."
        elif mpid not in sessions[session]:
            message = (
                f"{session} is not registered to carry {mpid}. Its events count for both, and for the firm."
            )
            scope = books.scopes[f"session:{session}"]
            Stray.objects.get_or_create(scope=scope, day=day, mpid=books.firm.mpids.get(code=mpid))
        else:
            continue
        yield incidents.about_source(IncidentKind.WRONG_SESSION, day, mpid, session, message)
