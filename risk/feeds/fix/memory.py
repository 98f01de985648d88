"""What earlier reports said, for the later ones that refer to them."""

import hashlib
from datetime import date, datetime
from typing import Any, NamedTuple, Protocol

from risk.core.days import trading_day
from risk.feeds.fix.reports import BadReport, Report


class Notes(Protocol):
    """A dict for a file, and a table for a live session. The values are whatever JSON can hold."""

    def get(self, key: str, /) -> Any: ...

    def __setitem__(self, key: str, value: Any, /) -> None: ...


class KnownOrder(NamedTuple):
    order_id: str
    """Its first, which it keeps here when a replace gives it another."""
    client_id: str
    price_micros: int | None


class KnownFill(NamedTuple):
    id: str
    day: str
    mpid: str
    session: str
    link: str
    direction: str
    order_id: str
    underlying: str | None


def name(*parts: str) -> str:
    """The parts as an id of a length that an event can carry."""
    text = "/".join(parts)
    return text if len(text) <= 100 else f"{text[:64]}/{digest(text)}"


def digest(*parts: str) -> str:
    return hashlib.blake2b("\x01".join(parts).encode(errors="surrogateescape"), digest_size=8).hexdigest()


def link(report: Report) -> str:
    return f"{report[49]}>{report[56]}"


class Memory:
    def __init__(self, notes: Notes) -> None:
        self._notes = notes

    def first_time(self, session: str, event_id: str, moment: datetime) -> datetime:
        """So that copies which differ only in when they were sent make equal events."""
        key = f"time {trading_day(moment)} {session} {event_id}"
        if first := self._notes.get(key):
            return datetime.fromisoformat(first)
        self._notes[key] = moment.isoformat()
        return moment

    def replaced(self, day: date, session: str, event_id: str) -> KnownOrder | None:
        """The order as this replace left it, if it has come before."""
        known = self._notes.get(f"replace {day} {session} {event_id}")
        return KnownOrder(*known) if known else None

    def keep_replace(self, day: date, session: str, event_id: str, order: KnownOrder) -> None:
        self._notes[f"replace {day} {session} {event_id}"] = order

    def order(self, day: date, session: str, report: Report) -> KnownOrder | None:
        known = self._notes.get(f"order {day} {session} {report.order_id()}")
        if not known and report[41] and (earlier := self._notes.get(f"client {day} {session} {report[41]}")):
            known = self._notes.get(f"order {day} {session} {earlier}")
        return KnownOrder(*known) if known else None

    def keep_order(self, day: date, session: str, report: Report, order: KnownOrder) -> None:
        self._notes[f"order {day} {session} {report.order_id()}"] = order
        if report[11]:
            self._notes[f"client {day} {session} {report[11]}"] = report.order_id()

    def fill(self, reference: str, session: str, report: Report) -> KnownFill | None:
        """The fill that a bust or a correction means. Both sides of a trade may answer to one reference."""
        fills = [
            fill
            for fill in self._fills(reference)
            if (fill.session == session or (fill.link == link(report) and fill.order_id == report.order_id()))
            and (not report[54] or fill.direction == report.direction())
        ]
        fills = [fill for fill in fills if fill.order_id == report.order_id()] or fills
        if len(fills) > 1:
            raise BadReport(f"{reference} fits {len(fills)} fills")
        return fills[0] if fills else None

    def keep_fill(self, reference: str, fill: KnownFill) -> None:
        """A venue may use a reference again on another day, and then it means the later fill."""
        others = [
            other
            for other in self._fills(reference)
            if other.session != fill.session or (other.day == fill.day and other.id != fill.id)
        ]
        self._notes[reference] = [*others, fill]

    def hold(self, reference: str, fields: dict[str, str]) -> None:
        self._notes[f"held {reference}"] = [*(self._notes.get(f"held {reference}") or ()), fields]

    def release(self, reference: str) -> list[dict[str, str]]:
        if held := self._notes.get(f"held {reference}"):
            self._notes[f"held {reference}"] = []
        return held or []

    def _fills(self, reference: str) -> list[KnownFill]:
        return [KnownFill(*fill) for fill in self._notes.get(reference) or ()]
