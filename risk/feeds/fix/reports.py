"""What one ExecutionReport says, on its own."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime
from enum import Enum, auto

from risk.core.events import Micros, Side
from risk.core.money import AmountError, to_micros

REPORT_TYPES = ("8", "UCC")
MPID_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,31}\Z"

_NAMES = {
    "14": "CumQty",
    "17": "ExecID",
    "19": "ExecRefID",
    "31": "LastPx",
    "32": "LastQty",
    "37": "OrderID",
    "38": "OrderQty",
    "39": "OrdStatus",
    "44": "Price",
    "52": "SendingTime",
    "54": "Side",
    "55": "Symbol",
    "60": "TransactTime",
    "122": "OrigSendingTime",
    "150": "ExecType",
    "151": "LeavesQty",
    "1003": "TradeID",
}
_SIDES: dict[str, Side] = {
    "1": "buy",
    "2": "sell",
    "3": "buy",
    "4": "sell",
    "5": "short",
    "6": "short_exempt",
}
_TIME = re.compile(r"([0-9]{8})-([0-9:]{8}(?:\.[0-9]{1,12})?)Z?")
_SHARES = re.compile(r"([0-9]{1,18})(?:\.0*)?")


@dataclass(frozen=True, slots=True)
class FixTags:
    """Where a report says whose it is. Of each list, the first tag that it has is used."""

    mpid: tuple[int, ...] = (128, 115, 56)
    session: tuple[int, ...] = (9687, 56)


class BadReport(Exception):
    """It may have changed somebody's exposure, and cannot be read."""


class Kind(Enum):
    NEW = auto()
    FILL = auto()
    REPLACE = auto()
    CANCEL = auto()
    EXPIRY = auto()
    REJECT = auto()
    BUST = auto()
    CORRECT = auto()
    STATUS = auto()


# ExecType and OrdStatus share their codes, so this reads whichever a report has.
_KINDS = {
    code: kind
    for codes, kind in [
        ("0", Kind.NEW),
        ("12F", Kind.FILL),
        ("5D", Kind.REPLACE),
        ("4", Kind.CANCEL),
        ("3C", Kind.EXPIRY),
        ("8", Kind.REJECT),
        ("H", Kind.BUST),
        ("G", Kind.CORRECT),
        ("679ABEI", Kind.STATUS),
    ]
    for code in codes
}
_TRANSACTIONS = {"1": Kind.BUST, "2": Kind.CORRECT, "3": Kind.STATUS}


class Report:
    def __init__(self, fields: Mapping[str, str]) -> None:
        self._fields = fields

    def __getitem__(self, tag: int) -> str:
        return self._fields.get(str(tag), "").strip()

    def first(self, tags: tuple[int, ...]) -> str:
        return next(filter(None, map(self.__getitem__, tags)), "")

    def error(self, tag: int, cause: str) -> BadReport:
        said = f"{self[tag][:40]!r} {cause}" if self[tag] else "is missing"
        return BadReport(f"{_NAMES[str(tag)]} ({tag}) {said}")

    def required(self, tag: int) -> str:
        if not self[tag]:
            raise self.error(tag, "")
        return self[tag]

    def kind(self) -> Kind:
        if self[20] in _TRANSACTIONS:
            return _TRANSACTIONS[self[20]]
        if self[35] == "UCC":
            raise BadReport("ExecTransType (20) is neither 1, a bust, nor 2, a correction")
        tag = 150 if self[150] else 39
        if (kind := _KINDS.get(self[tag])) is None:
            raise self.error(tag, "is not a known kind of report")
        # Some engines mark their acknowledgements as fills, and some their partial cancels as cancels.
        if kind is Kind.FILL and self[39] in ("0", "A") and (self._is_zero(14) or not self.has_shares(32)):
            return _KINDS[self[39]]
        if kind is Kind.CANCEL and self[39] in ("0", "1", "5") and self.has_shares(151):
            return Kind.REPLACE
        return kind

    def time(self) -> datetime:
        """A resent copy has a new SendingTime, so that comes last."""
        tag = 60 if self[60] else 122 if self[122] else 52
        if found := _TIME.fullmatch(self[tag]):
            with suppress(ValueError):
                moment = datetime.fromisoformat(f"{found[1]}T{found[2]}").replace(tzinfo=UTC)
                if 1990 <= moment.year < 2200:
                    return moment
        raise self.error(tag, "is not a time such as 20260302-14:30:00")

    def trade_date(self) -> date | None:
        with suppress(ValueError):
            return date.fromisoformat(self[75])
        return None

    def order_id(self) -> str:
        """A venue that never took an order gives it no id."""
        return self[11] if self[37].upper() in ("", "NONE", "0") else self[37]

    def symbol(self) -> str:
        return f"{self.required(55)}.{self[65]}" if self[65] else self.required(55)

    def underlying(self) -> str | None:
        return (self[311] or self.required(55)) if self[167] == "OPT" else None

    def side(self) -> Side:
        if self[54] not in _SIDES:
            raise self.error(54, "is neither a buy nor a sell")
        return _SIDES[self[54]]

    def direction(self) -> str:
        """Enough to tell the two sides of a trade apart."""
        return "buy" if self.side() == "buy" else "sell"

    def shares(self, tag: int) -> int:
        if not (found := _SHARES.fullmatch(self[tag])):
            raise self.error(tag, "is not a whole number of shares")
        return int(found[1])

    def has_shares(self, tag: int) -> bool:
        return bool(self[tag]) and self.shares(tag) > 0

    def leaves(self) -> int:
        if self[151]:
            return self.shares(151)
        return max(self.shares(38) - (self.shares(14) if self[14] else 0), 0)

    def price(self, tag: int) -> Micros:
        try:
            return Micros(to_micros(self[tag]))
        except AmountError as error:
            raise self.error(tag, f"cannot be taken. {error}") from None

    def limit_price(self) -> Micros | None:
        return None if not self[44] or self[40] == "1" else self.price(44) or None

    def _is_zero(self, tag: int) -> bool:
        return bool(self[tag]) and not self.shares(tag)
