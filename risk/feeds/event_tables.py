"""Events as a table: one a row, with the fields of JSON Lines for columns."""

import io
import re
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, tzinfo
from functools import lru_cache
from itertools import islice

import msgspec

from risk.core.days import NEW_YORK
from risk.core.money import AmountError, plain
from risk.feeds.amounts import parse_cell
from risk.feeds.marks import Marks, Number, settled
from risk.feeds.records import Record, unreadable
from risk.feeds.tables import Row, slug, stream_table
from risk.feeds.text import UnreadableFile

_WORDS = ("type", "side", "tif", "capacity", "metric")
_COUNTS = ("qty", "resting_qty", "level")
_AMOUNTS = ("price", "limit")
_IDS = ("id", "order_id", "ref")
_TEXTS = ("symbol", "underlying", "reason", "message", "ref_day", "scope", "control", "until")
# A spreadsheet's own times have no zone, so the column's title may give it.
_ZONES: dict[str, tzinfo] = {"tsnewyork": NEW_YORK, "tset": NEW_YORK, "tsutc": UTC}
_NO_ZONE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}[ T][0-9]{2}:[0-9:.]+")
_ROUNDED = re.compile(r"[0-9](?:[.,][0-9]+)?E\+[0-9]+")
_SPREADSHEET_DIGITS = 15
_ROWS_AHEAD = 10_000

_encoder = msgspec.json.Encoder(enc_hook=str)


def read_event_table(
    stream: io.BufferedReader, mpid: str | None, encoding: str | None, warn: Callable[[str], None]
) -> Iterator[Record]:
    required = ("id", "ts", "type", "session", *(() if mpid else ("mpid",)))
    optional = ("mpid", *_WORDS, *_COUNTS, *_AMOUNTS, *_IDS, *_TEXTS)
    header, rows = stream_table(stream, required, optional, encoding, dict.fromkeys(_ZONES, "ts"), warn)
    zone = next(filter(None, map(_ZONES.get, map(slug, header))), None)
    marks = Marks()
    while block := list(islice(rows, _ROWS_AHEAD)):
        marks.learn(row["price"] for row in block)
        decimal = marks.decimal
        for row in block:
            own = {"mpid": mpid} if mpid else {}
            try:
                yield Record(f"Row {row.number}", _encoder.encode(_fields(row, decimal, zone) | own))
            except UnreadableFile as error:
                place, _, cause = str(error).partition(": ")
                yield unreadable(place, cause, {**row.cells, **own}, ",".join(row.cells.values()))


def _fields(row: Row, decimal: str | None, zone: tzinfo | None) -> dict[str, str | int]:
    fields: dict[str, str | int] = {}
    for column, cell in row.cells.items():
        if not cell:
            continue
        if column in _WORDS:
            fields[column] = _word(cell)
        elif column in _COUNTS:
            fields[column] = _count(row, column, decimal)
        elif column in _AMOUNTS:
            try:
                fields[column] = _dollars(cell, decimal)
            except AmountError as error:
                raise row.error(column, str(error)) from None
        elif column == "ts" and _NO_ZONE.fullmatch(cell):
            fields[column] = _time_in(zone, row)
        elif column == "ref_day":
            fields[column] = row.day(column).isoformat()
        elif column in _IDS and _has_lost_digits(cell):
            # Several ids have become one, and all but the first of their events would pass for repeats.
            raise row.error(column, f"A spreadsheet has rounded {cell[:40]!r}. Keep this column as text")
        else:
            fields[column] = cell
    return fields


@lru_cache(maxsize=256)
def _word(cell: str) -> str:
    return re.sub(r"[ -]+", "_", cell.lower())


@lru_cache(maxsize=16_384)
def _dollars(cell: str, decimal: str | None) -> str:
    return plain(parse_cell(settled(cell, decimal)))


def _count(row: Row, column: str, decimal: str | None) -> int:
    cell = row[column]
    if cell.isascii() and cell.isdigit() and len(cell) < 12:
        return int(cell)
    return Row(row.number, {column: settled(cell, decimal)}).whole(column)


def _time_in(zone: tzinfo | None, row: Row) -> str:
    text = row["ts"][:40]
    if zone is None:
        raise row.error("ts", f"{text!r} has no time zone. Title the column ts (New York) or ts (UTC)")
    try:
        moment = datetime.fromisoformat(text).replace(tzinfo=zone)
    except ValueError:
        raise row.error("ts", f"{text!r} is not a time such as 2026-01-31 09:30:00") from None
    if moment.utcoffset() != moment.replace(fold=1).utcoffset():
        raise row.error("ts", f"The clocks changed at {text!r}. Add its offset")
    return moment.isoformat()


def _has_lost_digits(cell: str) -> bool:
    if isinstance(cell, Number):
        return len(cell) > _SPREADSHEET_DIGITS
    return "+" in cell and bool(_ROUNDED.fullmatch(cell))
