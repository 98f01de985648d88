"""``1,500`` alone could be either of two numbers. The cells around it may show how its file writes them."""

import re
from collections.abc import Iterable

_GROUPS = re.compile(r"[0-9]([.,])[0-9]{3}\1[0-9]{3}")
_DECIMALS = re.compile(r"[0-9]([.,])(?:[0-9]{1,2}|[0-9]{4,})(?![0-9.,])")
_DOUBTFUL = re.compile(r"(?:\$ ?)?[1-9][0-9]{0,2}([.,])[0-9]{3}")


class Number(str):
    """A workbook's own number. How it is spelled here says nothing of how the workbook's text was typed."""

    __slots__ = ()


class Marks:
    def __init__(self, cells: Iterable[str] = ()) -> None:
        self._shown: set[str] = set()
        self.learn(cells)

    def learn(self, cells: Iterable[str]) -> None:
        for cell in {cell for cell in cells if not isinstance(cell, Number)}:
            if found := _DECIMALS.search(cell):
                self._shown.add(found[1])
            elif found := _GROUPS.search(cell):
                self._shown.add("." if found[1] == "," else ",")

    @property
    def decimal(self) -> str | None:
        """The decimal mark, if some cell shows it and none shows the other."""
        return next(iter(self._shown)) if len(self._shown) == 1 else None


def ungrouped(cell: str, decimal: str | None) -> str:
    """Takes the other mark out of a doubtful cell."""
    found = _DOUBTFUL.fullmatch(cell) if decimal else None
    return cell.replace(found[1], "") if found and found[1] != decimal else cell


def settled(cell: str, decimal: str | None) -> str:
    """The same, for a column where three decimals are usual too."""
    cell = ungrouped(cell, decimal)
    return f"{cell}0" if decimal and _DOUBTFUL.fullmatch(cell) else cell
