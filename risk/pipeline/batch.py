"""Applying one batch of a firm's events. Its cost depends on the batch, not on the day so far."""

from collections import Counter
from collections.abc import Iterator
from datetime import date, timedelta
from typing import NamedTuple

from clearing.models import Firm
from risk.core.days import trading_day
from risk.core.events import Bust, Correct, Event, Fill, Reject
from risk.core.ledger import Contradiction, Key
from risk.core.limits import Crossing
from risk.feeds.jsonl import parse_event
from risk.models import Cause, Incident, IncidentKind, Position, Stray
from risk.pipeline import effects, incidents, sql
from risk.pipeline.books import Books

_MINUTE = timedelta(minutes=1)


class Arrival(NamedTuple):
    line: bytes
    intake_day: date


_Fresh = dict[Key, tuple[Event, Arrival]]


def apply_batch(firm: Firm, arrivals: list[Arrival]) -> None:
    faults: list[Incident] = []
    if fresh := _drop_repeats(firm, arrivals, faults):
        books = Books(firm)
        effects.release_ended_days(books)
        _load(books, fresh)
        crossings = list(_post(books, fresh, faults))
        books.save()
        _store(firm, fresh)
        faults += _check_sources(books, fresh)
        incidents.close_gaps({day for day, _, _ in fresh}, {event.mpid for event, _ in fresh.values()}, fresh)
        # Last, because a command locks the feed's counter, which all firms share, until the commit.
        for crossing, event, arrival in crossings:
            cause = Cause.REJECT if isinstance(event, Reject) else Cause.EVENT
            mail = crossing.day >= arrival.intake_day
            effects.act_on(books.scopes[crossing.scope], crossing, cause, event.ts, event.id, mail=mail)
    incidents.report(faults)


def _drop_repeats(firm: Firm, arrivals: list[Arrival], faults: list[Incident]) -> _Fresh:
    events = [parse_event(arrival.line) for arrival in arrivals]
    keys = [(trading_day(event.ts), event.session, event.id) for event in events]
    stored = sql.EVENTS.fetch(firm.pk, keys)
    fresh: _Fresh = {}
    for key, event, arrival in zip(keys, events, arrivals, strict=True):
        if key in stored:
            first_line = stored[key][0]
        elif key in fresh:
            first_line = fresh[key][1].line
        else:
            fresh[key] = (event, arrival)
            continue
        if arrival.line != first_line and event != parse_event(first_line):
            message = f"Id {event.id} came again with other content, and was ignored. The first copy stands."
            faults.append(incidents.about_line(IncidentKind.CHANGED_REPEAT, arrival.line, message))
    return fresh


def _load(books: Books, fresh: _Fresh) -> None:
    orders, trades = set(), set()
    for (day, session, event_id), (event, _) in fresh.items():
        if type(event) is Bust or type(event) is Correct:
            trades.add((event.ref_day or day, session, event.ref))
            continue
        if type(event) is Fill:
            trades.add((day, session, event_id))
        if order_id := getattr(event, "order_id", None):
            orders.add((day, session, order_id))
    books.load_accounts({day for day, _, _ in (*fresh, *trades)})
    books.load_entries(orders, trades)


def _post(books: Books, fresh: _Fresh, faults: list[Incident]) -> Iterator[tuple[Crossing, Event, Arrival]]:
    apply = books.ledger.apply
    minute = minute_end = None
    for event, arrival in fresh.values():
        if minute is None or minute_end is None or not minute <= event.ts < minute_end:
            if minute:
                books.sample(minute)
            minute = event.ts.replace(second=0, microsecond=0)
            minute_end = minute + _MINUTE
        try:
            crossings = apply(event)
        except Contradiction as error:
            faults.append(incidents.about_line(IncidentKind.CONTRADICTION, arrival.line, f"{error}."))
            continue
        for crossing in crossings:
            yield crossing, event, arrival
    if minute:
        books.sample(minute)


def _store(firm: Firm, fresh: _Fresh) -> None:
    counts: Counter[tuple[date, str]] = Counter()
    seqs: Counter[date] = Counter()
    for position in Position.objects.filter(day__in={day for day, _, _ in fresh}, firm=firm):
        counts[position.day, position.session] = position.count
        seqs[position.day] += position.count
    rows, latest = [], {}
    for (day, session, event_id), (event, arrival) in fresh.items():
        seqs[day] += 1
        counts[day, session] += 1
        latest[day, session] = event_id
        rows.append((firm.pk, day, session, event_id, arrival.line, seqs[day], event.mpid))
    sql.EVENTS.copy(rows)
    sql.POSITIONS.upsert([(firm.pk, *key, counts[key], event_id) for key, event_id in latest.items()])


def _check_sources(books: Books, fresh: _Fresh) -> Iterator[Incident]:
    sessions = books.ledger.member.sessions
    for day, session, mpid in {(day, session, event.mpid) for (day, session, _), (event, _) in fresh.items()}:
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
