"""ExecutionReports to events.

An event's id comes from what its report says, never from its place in the stream, so a copy makes a repeat.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import date, datetime
from typing import Any, Literal, TypedDict

from risk.core.days import trading_day
from risk.core.events import Bust, Cancel, Correct, Event, Fill, Micros, Order, Reject, Replace
from risk.feeds.fix.memory import KnownFill, KnownOrder, Memory, Notes, digest, link, name
from risk.feeds.fix.messages import Message
from risk.feeds.fix.reports import REPORT_TYPES, BadReport, FixTags, Kind, Report
from risk.feeds.jsonl import format_event
from risk.feeds.records import Record, unreadable

_TIFS: dict[str, Literal["day", "ioc", "fok"]] = {"0": "day", "3": "ioc", "4": "fok"}
_CAPACITIES: dict[str, Literal["agency", "principal", "riskless_principal"]] = {
    "A": "agency",
    "P": "principal",
    "R": "riskless_principal",
}
_DUPLICATE_ORDER = "6"
_SESSION_TYPES = "012345A"


class _Head(TypedDict):
    id: str
    ts: datetime
    mpid: str
    session: str
    underlying: str | None


class Translator:
    def __init__(self, tags: FixTags, mpid: str | None, notes: Notes, warn: Callable[[str], None]) -> None:
        self._tags = tags
        self._mpid = mpid
        self._memory = Memory(notes)
        self._warn = warn
        self._place = ""
        self._currencies = {"", "USD"}
        self._passed_over = set(_SESSION_TYPES)

    def records(self, place: str, message: Message) -> list[Record]:
        """Nothing for a message that is no report. One that cannot be read gives a record with its fault."""
        report = Report(message.fields)
        if report[35] and report[35] not in REPORT_TYPES:
            if report[35] not in self._passed_over:
                self._passed_over.add(report[35])
                self._warn(f"{place}: Skipped, like all of type {report[35][:10]!r}. Only reports are read.")
            return []
        self._place = place
        try:
            if not message.whole:
                raise BadReport("The message ends before its checksum (10)")
            if not report[35]:
                raise BadReport("MsgType (35) is missing")
            return [Record(place, format_event(event)) for event in self._events(message.fields)]
        except UnicodeError:
            cause = "An id or a symbol is not UTF-8"
        except (BadReport, ValueError) as error:
            cause = str(error)
        clues: dict[str, Any] = {"mpid": self._mpid or report.first(self._tags.mpid)}
        clues["session"] = report.first(self._tags.session)
        with suppress(BadReport):
            clues["ts"] = report.time().isoformat()
        with suppress(BadReport):
            if report.kind() is Kind.FILL:
                clues["id"] = _fill_id(report, 17)
        return [unreadable(place, cause, clues, message.text.replace("\x01", "|"))]

    def _events(self, fields: dict[str, str]) -> Iterator[Event]:
        report = Report(fields)
        match kind := report.kind():
            case Kind.NEW:
                yield self._new(report)
            case Kind.FILL:
                yield from self._fill(report)
            case Kind.REPLACE:
                yield from self._replace(report)
            case Kind.CANCEL | Kind.EXPIRY:
                yield self._cancel(report, "expired" if kind is Kind.EXPIRY else None)
            case Kind.REJECT:
                yield from self._reject(report)
            case Kind.BUST | Kind.CORRECT:
                yield from self._amend(report, fields)
            case Kind.STATUS:
                self._skip("It gives a pending state or a status, which changes no exposure")

    def _new(self, report: Report) -> Order:
        order_id = report.order_id() or report.required(37)
        order = Order(
            **self._head(report, name(report[17], "order", order_id)),
            order_id=order_id,
            symbol=report.symbol(),
            side=report.side(),
            qty=report.leaves() or report.shares(38),
            price=report.limit_price(),
            tif=_TIFS.get(report[59]),
            capacity=_CAPACITIES.get(report[528] or report[47]),
        )
        if not self._memory.order(day := trading_day(order.ts), order.session, report):
            known = KnownOrder(order_id, report[11], order.price)
            self._memory.keep_order(day, order.session, report, known)
        return order

    def _fill(self, report: Report) -> Iterator[Event]:
        if not report.shares(32):
            self._skip("It is marked as a fill, but of no shares")
            return
        fill = Fill(
            **self._head(report, _fill_id(report, 17)),
            symbol=report.symbol(),
            side=report.side(),
            qty=report.shares(32),
            price=report.price(31),
            order_id=self._order(report).order_id or None,
        )
        if report[15] not in self._currencies:
            self._currencies.add(report[15])
            self._warn(f"{self._place}: Prices in {report[15][:10]!r} are counted as dollars, from here on.")
        yield fill
        known = KnownFill(
            fill.id,
            trading_day(fill.ts).isoformat(),
            fill.mpid,
            fill.session,
            link(report),
            report.direction(),
            report.order_id(),
            fill.underlying,
        )
        self._memory.keep_fill(f"ExecID {report[17]}", known)
        if report[1003]:
            self._memory.keep_fill(trade := f"TradeID {report[1003]}", known)
            for fields in self._memory.release(trade):
                yield from self._amend(Report(fields), fields, held=True)

    def _replace(self, report: Report) -> Iterator[Event]:
        order, leaves = self._order(report), report.leaves()
        order_id = order.order_id or report.required(37)
        # Two restatements of one order may share an ExecID.
        terms = digest(*(report[tag] for tag in (11, 14, 38, 44, 60, 151)))
        head = self._head(report, name(report[17], "replace", report.order_id(), terms))
        day, session = trading_day(head["ts"]), head["session"]
        # A late copy must neither take a newer price nor bring back an older one.
        if not (known := self._memory.replaced(day, session, head["id"])):
            known = KnownOrder(order_id, report[11], report.limit_price() or order.price_micros)
            self._memory.keep_replace(day, session, head["id"], known)
            self._memory.keep_order(day, session, report, known)
        if known.price_micros:
            yield Replace(**head, order_id=order_id, qty=leaves, price=Micros(known.price_micros))
        elif not leaves:
            yield Cancel(**head, order_id=order_id)
        else:
            self._skip("It changes an order whose price no report has given")

    def _cancel(self, report: Report, reason: str | None) -> Cancel:
        head = self._head(report, name(report[17], "cancel", report.order_id()))
        return Cancel(**head, order_id=self._order(report).order_id or report.required(37), reason=reason)

    def _reject(self, report: Report) -> Iterator[Event]:
        head = self._head(report, name(report[17], "reject", report.order_id(), report[11]))
        text = report[58][:500].encode(errors="replace").decode()
        order_id = report.order_id() or report.required(37)
        yield Reject(**head, order_id=order_id, reason="rejected", message=text or None)
        # An order can be rejected after its acknowledgement. A refused replace or duplicate leaves it open.
        order = self._memory.order(trading_day(head["ts"]), head["session"], report)
        itself = order and order.client_id == report[11] and not report[41]
        if itself and report[39] == "8" and report[103] != _DUPLICATE_ORDER:
            yield self._cancel(report, "rejected")

    def _amend(self, report: Report, fields: dict[str, str], *, held: bool = False) -> Iterator[Event]:
        by_trade = not report[19] and (report[35] == "UCC" or bool(report[1003]))
        reference = f"TradeID {report.required(1003)}" if by_trade else f"ExecID {report.required(19)}"
        busts = report.kind() is Kind.BUST or not report.shares(32)
        terms = None if busts else (report.shares(32), report.price(31))
        session, day = self._session(report), trading_day(report.time())
        fill = self._memory.fill(reference, session, report)
        if not fill and by_trade:
            self._memory.hold(reference, fields)
            if not held:
                self._warn(f"{self._place}: No fill has {reference[:60]}. This counts only if one follows.")
            return
        fill = fill or KnownFill(
            _fill_id(report, 19),
            min(report.trade_date() or day, day).isoformat(),
            self._owner(report),
            session,
            link(report),
            report.direction(),
            report.order_id(),
            report.underlying(),
        )
        action = f"correct/{digest(report[9021], report[60], str(terms))}" if terms else "bust"
        head = self._head(report, name(report[17], action, fill.id))
        head.update({"mpid": fill.mpid, "session": fill.session, "underlying": fill.underlying})
        ref_day = date.fromisoformat(fill.day) if fill.day < day.isoformat() else None
        if not terms:
            yield Bust(**head, ref=fill.id, ref_day=ref_day)
            return
        yield Correct(**head, ref=fill.id, qty=terms[0], price=terms[1], ref_day=ref_day)
        if report[17]:
            # The next bust or correction may name this one instead of the fill.
            self._memory.keep_fill(f"ExecID {report[17]}", fill)

    def _order(self, report: Report) -> KnownOrder:
        known = self._memory.order(trading_day(report.time()), self._session(report), report)
        return known or KnownOrder(report.order_id(), report[11], None)

    def _head(self, report: Report, event_id: str) -> _Head:
        session, moment = self._session(report), report.time()
        return _Head(
            id=event_id,
            ts=moment if report[60] else self._memory.first_time(session, event_id, moment),
            mpid=self._owner(report),
            session=session,
            underlying=report.underlying(),
        )

    def _owner(self, report: Report) -> str:
        return self._mpid or _code(report, "MPID", self._tags.mpid)

    def _session(self, report: Report) -> str:
        return _code(report, "session", self._tags.session)

    def _skip(self, cause: str) -> None:
        self._warn(f"{self._place}: Skipped. {cause}.")


def _fill_id(report: Report, tag: int) -> str:
    return name(report.required(tag), report.direction())


def _code(report: Report, subject: str, tags: tuple[int, ...]) -> str:
    if not (code := report.first(tags)):
        raise BadReport(f"It has no tag for the {subject}: {', '.join(map(str, tags))}")
    return code.upper()
