"""Events as a table: one a row, with the fields of JSON Lines for columns."""

import json
import re
from collections.abc import Callable, Iterator

from risk.core.money import MICROS_PER_DOLLAR, AmountError, plain
from risk.feeds.amounts import parse_cell
from risk.feeds.records import Record, unreadable
from risk.feeds.tables import Row, read_table
from risk.feeds.text import UnreadableFile

_WORDS = ("type", "side", "tif", "capacity", "metric")
_COUNTS = ("qty", "resting_qty", "level")
_AMOUNTS = ("price", "limit")
_TEXTS = (
    "order_id",
    "symbol",
    "underlying",
    "reason",
    "message",
    "ref",
    "ref_day",
    "scope",
    "control",
    "until",
)
_DECIMAL_MARK = re.compile(r"([.,])(?:[0-9]{1,2}|[0-9]{4,})$")


def read_event_table(data: bytes, mpid: str | None, warn: Callable[[str], None]) -> Iterator[Record]:
    required = ("id", "ts", "type", "session", *(() if mpid else ("mpid",)))
    optional = ("mpid", *_WORDS, *_COUNTS, *_AMOUNTS, *_TEXTS)
    table = read_table(data, required, tuple(column for column in optional if column not in required))
    for note in table.notes:
        warn(note)
    # 585.335 alone could be thousands, but not in a column that also has 585.33.
    marks = {found[1] for row in table.rows if (found := _DECIMAL_MARK.search(row["price"]))}
    mark = marks.pop() if len(marks) == 1 else None
    for row in table.rows:
        place = f"Row {row.number}"
        cells = {column: cell for column, cell in row.cells.items() if cell} | (
            {"mpid": mpid} if mpid else {}
        )
        try:
            yield Record(place, json.dumps(cells | _typed(row, mark), ensure_ascii=False).encode())
        except UnreadableFile as error:
            place, _, cause = str(error).partition(": ")
            yield unreadable(place, cause, cells, ",".join(row.cells.values()))


def _typed(row: Row, mark: str | None) -> dict[str, str | int]:
    fields: dict[str, str | int] = {
        column: re.sub(r"[ -]+", "_", row[column].lower()) for column in _WORDS if row[column]
    }
    for column in filter(row.__getitem__, _AMOUNTS):
        fields[column] = plain(_micros(row, column, mark))
    for column in filter(row.__getitem__, _COUNTS):
        fields[column], rest = divmod(_micros(row, column, mark), MICROS_PER_DOLLAR)
        if rest:
            raise row.error(column, f"{row[column]!r} is not a whole number")
    return fields


def _micros(row: Row, column: str, mark: str | None) -> int:
    cell = row[column]
    if cell.isascii() and cell.isdigit() and len(cell) < 12:
        return int(cell) * MICROS_PER_DOLLAR
    if mark and re.fullmatch(r"[0-9]{1,3}[.,][0-9]{3}", cell):
        cell = f"{cell}0" if mark in cell else f"{cell}{mark}0"
    try:
        return parse_cell(cell)
    except AmountError as error:
        raise row.error(column, str(error)) from None
