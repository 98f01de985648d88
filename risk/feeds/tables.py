"""The one reader of tables: it finds the delimiter and the header, and names the cell that is wrong."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from itertools import chain, islice
from typing import TypeVar

from risk.core.money import MICROS_PER_DOLLAR, AmountError
from risk.feeds import workbooks
from risk.feeds.amounts import parse_cell
from risk.feeds.dates import parse_day
from risk.feeds.marks import Marks, Number, ungrouped
from risk.feeds.text import UnreadableFile, decode, decoded_lines

MAX_BYTES = 20 * 1024 * 1024
MAX_ROWS = 100_000
"""Below the header."""
SYMBOL = re.compile(r"[A-Z][A-Z0-9.$/+=^#*~-]{0,19}")

_DELIMITERS = ",;\t|"
_TITLE_ROWS = 20
_HEAD_LINES = 100
_MOST_TITLES = 200
_LONGEST_ROW = 1_000_000
_SHEET_ROWS = 2**20
_PADDING = " \t\r\n\v\f\0\x1a"
_END = "\ud800"
"""No decoded text holds half of a surrogate pair."""
_YES_OR_NO = dict.fromkeys(("yes", "y", "true", "1"), True) | dict.fromkeys(("no", "n", "false", "0"), False)
_FAILED_FORMULA = re.compile(r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|SPILL!|#{3,})")
# What keeps a spreadsheet from running or converting text: our exports' apostrophe, and ="0012".
_KEPT_AS_TEXT = re.compile(r"""'(['=+@-].*)|="([^"]*)\"""", re.DOTALL)
_TIDY_ALREADY = re.compile(r"[!-&(-<>-~]*")

Records = Iterator[tuple[int, list[str]]]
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

    def whole(self, column: str) -> int:
        # 1,500 can only be one whole number. 25,000 can be two.
        if found := re.fullmatch(r"([1-9][0-9]{0,2})[.,]([0-9]{3})", self[column]):
            if not int(found[2]):
                raise self.error(
                    column, f"{found[0]!r} could mean {found[1]}000 or {found[1]}. Write one of those"
                )
            return int(found[1] + found[2])
        count, rest = divmod(self.amount(column), MICROS_PER_DOLLAR)
        if rest:
            raise self.error(column, f"{self[column][:40]!r} is not a whole number")
        return count

    def choice(self, column: str, choices: Mapping[str, T]) -> T:
        for name, value in choices.items():
            if slug(name) == slug(self.required(column)):
                return value
        raise self.error(column, f"{self[column][:40]!r} is none of {', '.join(choices)}")

    def scope(self, default: str = "") -> str:
        text = self["scope"] or default or self.required("scope")
        if not (found := re.fullmatch(r"(?i)(firm|mpid|session)\s*:\s*([!-~]+)", text)):
            raise self.error("scope", f"{text[:40]!r} is not a scope. A scope is written like mpid:NRTA")
        return f"{found[1].lower()}:{found[2].upper()}"

    def symbol(self, column: str = "symbol") -> str:
        if not SYMBOL.fullmatch(symbol := self.required(column).upper()):
            raise self.error(column, f"{self[column][:40]!r} is not one symbol, such as AAPL or BRK.B")
        return symbol

    def flag(self, column: str) -> bool:
        return self.choice(column, _YES_OR_NO)

    def day(self, column: str, month_first: bool | None = None) -> date:
        try:
            return parse_day(self.required(column), month_first)
        except ValueError as error:
            raise self.error(column, str(error)) from None


@dataclass(frozen=True, slots=True)
class Table:
    rows: list[Row]
    notes: list[str]
    """What was assumed or passed over, for the person to see."""
    header: list[str] = field(default_factory=list)


class NoHeader(UnreadableFile):
    """The file may be a good table, but of something else."""


def read_table(
    data: bytes,
    required: tuple[str, ...],
    optional: tuple[str, ...] = (),
    *,
    encoding: str | None = None,
    aliases: Mapping[str, str] | None = None,
    ignored: tuple[str, ...] = (),
    numbers: Sequence[str] = (),
) -> Table:
    """`aliases` gives other titles of columns. Those in `ignored` are passed over without a note.

    The columns in `numbers` show each other how thousands are marked: 750,000 is plain beside 1,500,000.
    """
    if len(data) > MAX_BYTES:
        raise UnreadableFile(f"A table has at most {MAX_BYTES // 2**20} MB.")
    known = _titles((*required, *optional), aliases or {})
    if workbooks.is_workbook(data):
        delimiter, header, records, notes = "", *_choose_sheet(data, known, required)
    else:
        text, notes = decode(data, encoding)
        lines = io.StringIO(text.rstrip(_PADDING + _DELIMITERS), newline="")
        delimiter, header, records = _choose_delimiter(lines, known, required)
    columns = _columns(header, known, ignored, notes.append)
    rows = list(_rows(_within_limit(records), header, columns, delimiter))
    if decimal := Marks(row[column] for row in rows for column in numbers).decimal:
        rows = [
            Row(row.number, {**row.cells, **{column: ungrouped(row[column], decimal) for column in numbers}})
            for row in rows
        ]
    return Table(rows, notes, header)


def stream_table(
    stream: io.BufferedReader,
    required: tuple[str, ...],
    optional: tuple[str, ...],
    encoding: str | None,
    aliases: Mapping[str, str],
    note: Callable[[str], None],
) -> tuple[list[str], Iterator[Row]]:
    """The header and the rows. Text may be of any length. A workbook is read whole, within the limits."""
    if workbooks.is_workbook(stream.peek(4)):
        table = read_table(stream.read(MAX_BYTES + 1), required, optional, aliases=aliases)
        for remark in table.notes:
            note(remark)
        return table.header, iter(table.rows)
    known = _titles((*required, *optional), aliases)
    lines = decoded_lines(stream, encoding, _LONGEST_ROW + 1, note)
    delimiter, header, records = _choose_delimiter(lines, known, required)
    return header, _rows(records, header, _columns(header, known, (), note), delimiter)


def _titles(columns: Iterable[str], aliases: Mapping[str, str]) -> dict[str, str]:
    return {slug(title): column for title, column in (*aliases.items(), *((one, one) for one in columns))}


def _columns(
    header: list[str], known: Mapping[str, str], ignored: tuple[str, ...], note: Callable[[str], None]
) -> list[str | None]:
    columns = [known.get(slug(title)) for title in header]
    if twice := next((column for column in columns if column and columns.count(column) > 1), None):
        raise UnreadableFile(f"The header has the column {twice} twice.")
    expected = {*known, *map(slug, ignored)}
    if unknown := [title for title in header if title and slug(title) not in expected]:
        note(f"Columns that were not read: {', '.join(unknown)[:300]}.")
    return columns


def _within_limit(records: Records) -> Records:
    yield from islice(records, MAX_ROWS)
    if next(records, None):
        raise UnreadableFile(f"A table has at most {MAX_ROWS:,} rows.")


def _rows(records: Records, header: list[str], columns: list[str | None], delimiter: str) -> Iterator[Row]:
    # Only where some column is not read can half a number be lost in one.
    may_spill, taken = delimiter == "," and None in columns, 0
    for number, cells in records:
        if not any(cells) or cells == header or _is_comment(cells):
            if number > _SHEET_ROWS + 2 * taken:
                raise UnreadableFile(f"Row {number}: Over a million rows are empty.")
            continue
        taken += 1
        row = Row(number, {column: cell for column, cell in zip(columns, cells, strict=False) if column})
        if delimiter and (any(cells[len(header) :]) or (may_spill and _has_split_number(columns, cells))):
            raise row.error(
                None, f"It has more cells than the header. Put quotes around a value with {delimiter!r} in it"
            )
        for column, cell in row.cells.items() if "#" in "".join(cells) else ():
            if cell.startswith("#") and (cell == workbooks.UNCALCULATED or _FAILED_FORMULA.fullmatch(cell)):
                raise row.error(column, f"The spreadsheet gave no value here, only {cell}")
        yield row


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not any(cells[1:]) and not _FAILED_FORMULA.fullmatch(cells[0])


def _choose_sheet(
    data: bytes, known: Mapping[str, str], required: tuple[str, ...]
) -> tuple[list[str], Records, list[str]]:
    sheets = workbooks.sheets(data, MAX_ROWS + _TITLE_ROWS)
    tidied = ((name, ((at, list(map(_tidy, cells))) for at, cells in rows)) for name, rows in sheets.items())
    (name, header, records), *others = _find_headers(tidied, known, required)
    if others:
        raise UnreadableFile(f"The sheets {name!r} and {others[0][0]!r} both hold such a table. Keep one.")
    return header, records, [f"Only the sheet {name!r} was read."] if len(sheets) > 1 else []


def _choose_delimiter(
    lines: Iterator[str], known: Mapping[str, str], required: tuple[str, ...]
) -> tuple[str, list[str], Records]:
    """The one that parts the header most finely: with any other, ``Symbol;;`` is a header too."""

    def glance(delimiter: str) -> Records:
        # Quotes make no sense under a wrong delimiter. The right one reads them again, below.
        with suppress(UnreadableFile):
            yield from _records(head, delimiter)

    head = list(islice(lines, _HEAD_LINES))
    found = _find_headers(((delimiter, glance(delimiter)) for delimiter in _DELIMITERS), known, required)
    chosen, _, _ = max(found, key=lambda reading: len(reading[1]))
    return next(_find_headers([(chosen, _records(chain(head, lines), chosen))], known, required))


def _find_headers(
    readings: Iterable[tuple[str, Records]], known: Mapping[str, str], required: tuple[str, ...]
) -> Iterator[tuple[str, list[str], Records]]:
    """Of several ways to read a file, each that has the header, with the rows below it. There is one."""
    missing = list(required)
    for name, records in readings:
        for number, cells in records:
            titles = {known.get(slug(cell)) for cell in cells[:_MOST_TITLES]}
            lacking = [column for column in required if column not in titles]
            missing = min(missing, lacking, key=len)
            if not lacking:
                yield name, cells[:_MOST_TITLES], records
            if not lacking or number >= _TITLE_ROWS:
                break
    if missing:
        raise NoHeader(f"No header has the columns {', '.join(required)}. Missing: {', '.join(missing)}.")


def _records(lines: Iterable[str], delimiter: str) -> Records:
    number = length = 0

    def bounded() -> Iterator[str]:
        nonlocal length
        for line in lines:
            if (length := length + len(line)) > _LONGEST_ROW:
                raise UnreadableFile(f"Row {number + 1}: A row has at most {_LONGEST_ROW:,} characters.")
            yield line
        # A quote that is never closed takes in all the rows below it, and so this last one too.
        yield _END

    try:
        for number, cells in enumerate(csv.reader(bounded(), delimiter=delimiter, skipinitialspace=True), 1):
            if cells and cells[-1].endswith(_END):
                if cells != [_END]:
                    raise UnreadableFile(f"Row {number}: A quote is left open.")
                return
            length = 0
            yield number, cells if _TIDY_ALREADY.fullmatch("".join(cells)) else list(map(_tidy, cells))
    except csv.Error as error:
        raise UnreadableFile(f"Row {number + 1}: {error}. Is a quote left open?") from None


def _tidy(cell: str) -> str:
    if isinstance(cell, Number):
        return cell
    cell = cell.replace("\u200b", "").replace("\ufeff", "").strip(_PADDING).strip()
    kept = cell.startswith(("'", "=")) and _KEPT_AS_TEXT.fullmatch(cell)
    return kept[1] or kept[2] if kept else cell


def _has_split_number(columns: list[str | None], cells: list[str]) -> bool:
    """An unquoted ``1,500`` whose second half would be lost in a column that nobody reads."""
    return any(
        column
        and not following
        and re.fullmatch(r"\$?\d{1,3}", cell)
        and re.fullmatch(r"\d{3}(\.\d+)?", spill)
        for column, following, cell, spill in zip(columns, columns[1:], cells, cells[1:], strict=False)
    )


class Agreement:
    """Two rows about one thing must say the same of it. The last one does not simply win."""

    def __init__(self) -> None:
        self._said: dict[tuple[str, str], tuple[object, int]] = {}

    def check(self, row: Row, column: str, subject: str, value: object) -> None:
        if value is not None:
            first, number = self._said.setdefault((column, subject), (value, row.number))
            if first != value:
                raise row.error(column, f"It differs from what row {number} says of {subject}")
