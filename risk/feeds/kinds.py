"""The kinds of table that can be imported, on the command line and in the portal alike."""

from collections.abc import Sequence
from enum import StrEnum
from typing import Any

from risk.feeds.control_sheets import read_controls, read_restricted
from risk.feeds.reference import read_prices, read_symbols
from risk.feeds.sheets import read_limits, read_members


class Kind(StrEnum):
    MEMBERS = "members"
    LIMITS = "limits"
    CONTROLS = "controls"
    RESTRICTED = "restricted"
    SYMBOLS = "symbols"
    PRICES = "prices"

    @property
    def is_the_exchanges(self) -> bool:
        return self in (Kind.MEMBERS, Kind.SYMBOLS, Kind.PRICES)


def read(
    kind: Kind, data: bytes, file_name: str, *, encoding: str | None = None, scope: str = "", symbol: str = ""
) -> tuple[Sequence[Any], list[str]]:
    """The rows, and notes of what was assumed."""
    if kind is Kind.RESTRICTED:
        return read_restricted(data, encoding, scope)
    if kind is Kind.PRICES:
        return read_prices(data, encoding, symbol, file_name)
    if kind is Kind.MEMBERS:
        return read_members(data, encoding)
    if kind is Kind.LIMITS:
        return read_limits(data, encoding)
    return read_controls(data, encoding) if kind is Kind.CONTROLS else read_symbols(data, encoding)
