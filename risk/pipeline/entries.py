"""One firm's part of a batch."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import compress, groupby
from operator import attrgetter

from risk.core.days import trading_days
from risk.core.entries import Key
from risk.core.events import Bust, Correct, Event, Fill
from risk.feeds.jsonl import parse_events


@dataclass(frozen=True)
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
        """In the order of arrival, so a day comes again where days alternate."""
        start = 0
        for day, run in groupby(self.days):
            part = slice(start, start := start + len(list(run)))
            whole = part == slice(0, len(self.days))
            yield day, self if whole else Entries(self.lines[part], self.events[part], self.days[part])

    def keys(self) -> list[str]:
        return [f"{event.session}\t{event.id}" for event in self.events]

    @cached_property
    def sources(self) -> set[tuple[str, str]]:
        return set(map(attrgetter("mpid", "session"), self.events))

    @cached_property
    def types(self) -> set[type[Event]]:
        return set(map(type, self.events))

    def amended_days(self) -> set[date]:
        """Those that a bust or a correction names."""
        if self.types.isdisjoint((Bust, Correct)):
            return set()
        return {event.ref_day for event in self.events if isinstance(event, Bust | Correct) and event.ref_day}

    def named(self) -> tuple[set[Key], set[Key]]:
        """The orders and the fills that these events speak of."""
        orders, trades = set(), set()
        for day, event in zip(self.days, self.events, strict=True):
            if type(event) is Bust or type(event) is Correct:
                trades.add((event.ref_day or day, event.session, event.ref))
                continue
            if type(event) is Fill:
                trades.add((day, event.session, event.id))
            if order_id := getattr(event, "order_id", None):
                orders.add((day, event.session, order_id))
        return orders, trades
