"""Keeping events, each once. The caller holds the firm's lock."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from itertools import compress
from operator import attrgetter

from django.db import IntegrityError, transaction

from risk.core.days import trading_days
from risk.core.events import Event
from risk.feeds.jsonl import parse_events
from risk.models import Incident, IncidentKind, JournalPage
from risk.pipeline import incidents, sql

_ADD_PAGE = """
    INSERT INTO risk_journalpage (day, firm_id, count, mpids, sessions, lines)
    VALUES (%s, %s, %s, %s, %s, %b) RETURNING id
"""
# LIMIT keeps this one index probe a key, whatever the planner believes about today's rows.
_PAGES_HOLDING = """
    SELECT DISTINCT page_id FROM unnest(string_to_array(%s, E'\\n')) AS wanted, LATERAL (
        SELECT page_id FROM risk_eventkey WHERE day = %s AND firm_id = %s AND key = wanted LIMIT 1
    ) found
"""
_ADVANCE = """
    INSERT INTO risk_position AS was (day, firm_id, session, count, event_id)
    SELECT %s, %s, * FROM unnest(%s::text[], %s::int8[], %s::text[])
    ON CONFLICT (day, firm_id, session)
    DO UPDATE SET count = was.count + excluded.count, event_id = excluded.event_id
"""


@dataclass(frozen=True, slots=True)
class Entries:
    """Lines, with their events and trading days at the same places."""

    lines: list[bytes]
    events: list[Event]
    days: list[date]

    @classmethod
    def parse(cls, lines: list[bytes]) -> "Entries":
        events = parse_events(lines)
        return cls(lines, events, trading_days(list(map(attrgetter("ts"), events))))

    def only(self, kept: list[bool]) -> "Entries":
        return Entries(*(list(compress(column, kept)) for column in (self.lines, self.events, self.days)))  # type: ignore[arg-type]

    def by_day(self) -> Iterator[tuple[date, "Entries"]]:
        days = sorted(set(self.days))
        for day in days:
            yield day, self if len(days) == 1 else self.only([own == day for own in self.days])

    def keys(self) -> list[str]:
        return [f"{event.session}\t{event.id}" for event in self.events]

    def sources(self) -> set[tuple[str, str]]:
        return set(map(attrgetter("mpid", "session"), self.events))


def keep_new(firm_id: int, entries: Entries, faults: list[Incident]) -> Entries:
    """Store the events that are no repeats, and return them.

    Repeats are rare, so nothing is looked up until the keys' index has refused one.
    """
    try:
        with transaction.atomic():
            _write(firm_id, entries)
    except IntegrityError:
        entries = entries.only(list(_are_new(firm_id, entries, faults)))
        _write(firm_id, entries)
    return entries


def _write(firm_id: int, entries: Entries) -> None:
    for day, page in entries.by_day():
        mpids, sessions = (sorted(set(names)) for names in zip(*page.sources(), strict=True))
        counts = Counter(map(attrgetter("session"), page.events))
        latest = dict(map(attrgetter("session", "id"), page.events))
        with sql.cursor() as raw:
            text = b"\n".join(page.lines)
            [(page_id,)] = raw.execute(_ADD_PAGE, [day, firm_id, len(page.lines), mpids, sessions, text])
            head = f"{day}\x01{firm_id}\x01{page_id}\x01"
            with raw.copy(
                "COPY risk_eventkey (day, firm_id, page_id, key) FROM STDIN (DELIMITER E'\\x01')"
            ) as copy:
                copy.write((head + f"\n{head}".join(page.keys())).replace("\\", "\\\\"))
            raw.execute(
                _ADVANCE, [day, firm_id, list(counts), list(counts.values()), list(map(latest.get, counts))]
            )


def _are_new(firm_id: int, entries: Entries, faults: list[Incident]) -> Iterator[bool]:
    first = {day: _first_copies(firm_id, day, set(part.keys())) for day, part in entries.by_day()}
    for line, event, day, key in zip(
        entries.lines, entries.events, entries.days, entries.keys(), strict=True
    ):
        earlier = first[day].setdefault(key, event)
        if earlier != event:
            message = f"Id {event.id} came again with other content, and was ignored. The first copy stands."
            faults.append(incidents.about_line(IncidentKind.CHANGED_REPEAT, line, message))
        yield earlier is event


def _first_copies(firm_id: int, day: date, keys: set[str]) -> dict[str, Event]:
    with sql.cursor() as raw:
        page_ids = [page_id for (page_id,) in raw.execute(_PAGES_HOLDING, ["\n".join(keys), day, firm_id])]
    found: dict[str, Event] = {}
    for text in JournalPage.objects.filter(pk__in=page_ids).values_list("lines", flat=True).iterator(20):
        page = Entries.parse(bytes(text).split(b"\n"))
        found.update(entry for entry in zip(page.keys(), page.events, strict=True) if entry[0] in keys)
    return found
