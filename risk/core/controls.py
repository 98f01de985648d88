"""A member's controls, other than its cumulative limits: their parameters, ranges and scopes."""

from collections.abc import Mapping
from datetime import timedelta
from decimal import Decimal
from typing import Annotated, Any, ClassVar, Literal

import msgspec
from msgspec import Meta, Struct

from risk.core.events import Micros, Name, Shares
from risk.core.money import MICROS_PER_DOLLAR, plain, to_micros

MAX_SYMBOLS = 20_000

Modifier = Literal["cancel_newest", "cancel_oldest", "decrement", "cancel_both"]
StpLevel = Literal["mpid", "member", "group", "affiliate", "multiple_access"]
OrderType = Literal["market", "short", "short_exempt", "iso", "early", "late"]


class Millionths(int):
    """A percentage or a number of seconds, held exactly, as money is."""

    __slots__ = ()

    @property
    def span(self) -> timedelta:
        return timedelta(microseconds=self)


HUNDRED_PERCENT = 100 * MICROS_PER_DOLLAR


class BadControl(ValueError):
    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field


class Control(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    name: ClassVar[str]
    kinds: ClassVar[tuple[str, ...]] = ("firm", "mpid", "session")
    """The kinds of scope that it can be set on."""
    most: ClassVar[Mapping[str, int]] = {}
    """The largest value of each parameter that is in `Millionths`. Those must be above zero."""

    def __post_init__(self) -> None:
        for field, most in self.most.items():
            value = getattr(self, field)
            if value is not None and not 0 < value <= most * MICROS_PER_DOLLAR:
                raise ValueError(f"Expected above 0 and at most {most:,} - at `$.{field}`")

    @property
    def qualifier(self) -> str:
        """What sets it apart from others of its name on one scope."""
        return ""


class MaxShares(Control, frozen=True):
    name = "max_shares"
    shares: Shares


class MaxNotional(Control, frozen=True):
    name = "max_notional"
    value: Micros


class PriceProtection(Control, frozen=True):
    name = "price_protection"
    dollars: Micros = Micros(0)
    percent: Millionths = Millionths(0)

    def __post_init__(self) -> None:
        if self.percent > HUNDRED_PERCENT:
            raise ValueError("Expected at most 100 - at `$.percent`")
        if not (self.dollars or self.percent):
            raise ValueError("`dollars` or `percent` must be above zero")


class OrderTypes(Control, frozen=True):
    name = "order_types"
    blocked: frozenset[OrderType]


class Duplicates(Control, frozen=True):
    name = "duplicates"
    kinds = ("session",)
    most = {"seconds": 3_600}
    count: Annotated[int, Meta(ge=1, le=10_000)]
    seconds: Millionths


class Capacity(Control, frozen=True):
    name = "capacity"
    mode: Literal["reject", "convert"]


class Adv(Control, frozen=True):
    name = "adv"
    most = {"percent": 100}
    percent: Millionths
    min_adv: Annotated[int, Meta(ge=0, le=10**12)] = 0


class Restricted(Control, frozen=True):
    name = "restricted"
    symbols: Annotated[frozenset[Name], Meta(max_length=MAX_SYMBOLS)]


class Rate(Control, frozen=True):
    name = "rate"
    most = {"seconds": 3_600, "pause_seconds": 86_400}
    messages: Annotated[int, Meta(ge=1, le=1_000_000)]
    seconds: Millionths
    pause_seconds: Millionths | None = None


class CancelOnDisconnect(Control, frozen=True):
    name = "cancel_on_disconnect"
    kinds = ("session",)


class Stp(Control, frozen=True):
    """On an order, or as the default for orders that carry none."""

    name = "stp"
    kinds = ("mpid", "session")
    modifier: Modifier
    level: StpLevel = "mpid"


CONTROLS: dict[str, type[Control]] = {kind.name: kind for kind in Control.__subclasses__()}


def parse_control(name: str, parameters: Mapping[str, Any], scope: str | None = None) -> Control:
    if (kind := CONTROLS.get(name)) is None:
        raise BadControl(f"There is no control {name[:40]!r}. There are {', '.join(CONTROLS)}.", "control")
    if scope and scope.partition(":")[0] not in kind.kinds:
        raise BadControl(f"{name} is set on {' or '.join(kind.kinds)} scopes only.", "scope")
    terms = {field: _tidy(field, value) for field, value in parameters.items()}
    try:
        return msgspec.convert(terms, kind, dec_hook=read_exactly)
    except msgspec.ValidationError as error:
        cause, _, path = str(error).partition(" - at `$.")
        raise BadControl(f"{cause[:200]}.", path.rstrip("`").partition("[")[0] or None) from None


def control_parameters(control: Control) -> dict[str, Any]:
    """As JSON has them, and `parse_control` takes them."""
    return {field: _plainly(value) for field, value in msgspec.structs.asdict(control).items()}


def read_exactly(kind: type[int], value: object) -> int:
    """msgspec's hook for `Micros` and `Millionths`."""
    return kind(to_micros(value))


def _tidy(field: str, value: Any) -> Any:
    if field in ("symbols", "underlying"):
        return [_symbol(one) for one in value] if isinstance(value, list) else _symbol(value)
    if field == "pause_seconds" and value in (0, "0"):
        return None
    return int(value) if isinstance(value, Decimal) and abs(value) < 10**15 and value == int(value) else value


def _symbol(value: object) -> object:
    if isinstance(value, str) and not value.isprintable():
        raise BadControl(f"{value[:40]!r} is not a symbol.", "symbols")
    return value.strip().upper() if isinstance(value, str) else value


def _plainly(value: object) -> object:
    if isinstance(value, Millionths):
        return plain(value) if value % MICROS_PER_DOLLAR else value // MICROS_PER_DOLLAR
    if isinstance(value, Micros):
        return plain(value)
    return sorted(value) if isinstance(value, frozenset) else value
