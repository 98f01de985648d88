"""The one reader of tables: it finds the delimiter and the header, and names the cell that is wrong."""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import TypeVar

from risk.core.money import AmountError
from risk.feeds.amounts import parse_cell
from risk.feeds.text import UnreadableFile, decode

MAX_BYTES = 20 * 1024 * 1024

_DELIMITERS = ",;\t|"
_TITLE_ROWS = 20
_YES_OR_NO = dict.fromkeys(("yes", "y", "true", "1"), True) | dict.fromkeys(("no", "n", "false", "0"), False)

T = TypeVar("T")


def slug(text: str) -> str:
    """``Gross Trade``, ``grossTrade`` and ``gross-trade`` all come to ``grosstrade``."""
    return re.sub(r"[\W_]+", "", text.lower().replace("&", "and"))


@dataclass(frozen=True, slots=True)
class Row:
    number: int
    """As a spreadsheet numbers it."""
    cells: Mapping[str, str]

    def __getitem__(self, column: str) -> str:
        return self.cells.get(column, "")

    def error(self, column: str | None, message: str) -> UnreadableFile:
        place = f"Row {self.number}, column {column}" if column else f"Row {self.number}"
        return UnreadableFile(f"{place}: {message.rstrip('.')}.")

    def required(self, column: str) -> str:
        if not self[column]:
            raise self.error(column, "It is empty")
        return self[column]

    def amount(self, column: str) -> int:
        try:
            return parse_cell(self.required(column))
        except AmountError as error:
            raise self.error(column, str(error)) from None

    def choice(self, column: str, choices: Mapping[str, T]) -> T:
        for name, value in choices.items():
            if slug(name) == slug(self.required(column)):
                return value
        raise self.error(column, f"{self[column][:40]!r} is none of {', '.join(choices)}")

    def flag(self, column: str) -> bool:
        return self.choice(column, _YES_OR_NO)

    def day(self, column: str) -> date:
        if found := re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[ T]00:00(?::00)?)?", self[column]):
            try:
                return date(*map(int, found.groups()))
            except ValueError:
                pass
        raise self.error(column, f"{self[column][:40]!r} is not a date written as 2026-01-31")


@dataclass(frozen=True, slots=True)
class Table:
    rows: list[Row]
    notes: list[str]
    """What was assumed or passed over, for the person to see."""


def read_table(
    data: bytes, required: tuple[str, ...], optional: tuple[str, ...] = (), *, encoding: str | None = None
) -> Table:
    if len(data) > MAX_BYTES:
        raise UnreadableFile(f"A table has at most {MAX_BYTES // 2**20} MB.")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise UnreadableFile("This is a workbook or an archive. Save the sheet as CSV.")
    text, notes = decode(data, encoding)
    header, records, delimiter = _find_header(text.rstrip("\x1a"), required)
    known = {slug(column): column for column in (*required, *optional)}
    columns = [known.get(slug(title)) for title in header]
    if twice := next((column for column in columns if column and columns.count(column) > 1), None):
        raise UnreadableFile(f"The header has the column {twice} twice.")
    if unknown := [title for title, column in zip(header, columns, strict=True) if title and not column]:
        notes.append(f"Columns that were not read: {', '.join(unknown)}.")
    rows = []
    for number, cells in records:
        if not any(cells) or cells == header or (cells[0].startswith("#") and not any(cells[1:])):
            continue
        row = Row(number, {column: cell for column, cell in zip(columns, cells, strict=False) if column})
        if any(cells[len(header) :]) or (delimiter == "," and _has_split_number(columns, cells)):
            raise row.error(
                None, f"It has more cells than the header. Put quotes around a value with {delimiter!r} in it"
            )
        rows.append(row)
    return Table(rows, notes)


def _find_header(
    text: str, required: tuple[str, ...]
) -> tuple[list[str], Iterator[tuple[int, list[str]]], str]:
    missing = list(required)
    for delimiter in _DELIMITERS:
        records = _records(text, delimiter)
        for number, cells in records:
            titles = {slug(cell) for cell in cells}
            lacking = [column for column in required if slug(column) not in titles]
            if not lacking:
                return cells, records, delimiter
            missing = min(missing, lacking, key=len)
            if number >= _TITLE_ROWS:
                break
    raise UnreadableFile(f"No header has the columns {', '.join(required)}. Missing: {', '.join(missing)}.")


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    number = 0
    try:
        for number, cells in enumerate(reader, 1):
            yield number, [cell.replace("\u200b", "").replace("\ufeff", "").strip() for cell in cells]
    except csv.Error as error:
        raise UnreadableFile(f"Row {number + 1}: {error}. Is a quote left open?") from None


def _has_split_number(columns: list[str | None], cells: list[str]) -> bool:
    """An unquoted ``1,500`` whose second half would be lost in a column that nobody reads."""
    return any(
        column
        and not following
        and re.fullmatch(r"\$?\d{1,3}", cell)
        and re.fullmatch(r"\d{3}(\.\d+)?", spill)
        for column, following, cell, spill in zip(columns, columns[1:], cells, cells[1:], strict=False)
    )
