"""The cells of an xlsx workbook, as the text that a CSV file of it would hold."""

import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time
from decimal import Decimal
from functools import lru_cache
from itertools import repeat
from typing import Any

from risk.feeds.amounts import unmistakable
from risk.feeds.marks import Number
from risk.feeds.text import UnreadableFile

MAX_UNPACKED_BYTES = 50 * 1024 * 1024
MAX_COLUMNS = 64
UNCALCULATED = "#(a formula that was never calculated)"

_MAX_PARTS = 1_000
_MAX_ELEMENTS = 3_000_000
_OLD_OR_LOCKED = b"\xd0\xcf\x11\xe0"
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]{1,3})([0-9]{1,7}):[A-Z]+([0-9]{1,7})["']""")
_LITERAL = re.compile(r'"[^"]*"|\\.')
_UNIT = re.compile(r"(?i)[0#] ?(k|m|mm|mn|b|bn|thousand|million|billion) ?$")

# They are about styles and extensions, which are not read.
warnings.filterwarnings("ignore", module=r"openpyxl\.")


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", _OLD_OR_LOCKED))


def sheets(data: bytes, most_rows: int) -> dict[str, Iterator[tuple[int, list[str]]]]:
    """The numbered rows of each sheet that is not hidden. They are parsed only when asked for."""
    if data.startswith(_OLD_OR_LOCKED):
        raise UnreadableFile("This is an xls workbook, or one with a password. Save it as plain xlsx or CSV.")
    # Here, since it takes as long to import as the rest of a command takes to start.
    from openpyxl import load_workbook

    with _refusing_damage():
        has_formulas = _inspect(data, most_rows)
        values = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        formulas = load_workbook(io.BytesIO(data), read_only=True, keep_links=False) if has_formulas else None
        return {
            sheet.title: _rows(sheet, formulas[sheet.title] if formulas else None)
            for sheet in values.worksheets
            if sheet.sheet_state == "visible"
        }


def _inspect(data: bytes, most_rows: int) -> bool:
    """Refuses what is too large before any XML is parsed, and says whether there are formulas."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        # zipfile unpacks no more than a part declares.
        if len(parts) > _MAX_PARTS or sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
            raise UnreadableFile(
                f"A workbook unpacks to at most {MAX_UNPACKED_BYTES // 2**20} MB in {_MAX_PARTS:,} parts."
            )
        if "xl/workbook.xml" not in archive.namelist():
            raise UnreadableFile("This is an archive, but no xlsx workbook. Save the table as xlsx or CSV.")
        has_formulas, elements = False, 0
        for part in parts:
            xml = archive.read(part)
            if (elements := elements + xml.count(b"<") - xml.count(b"</")) > _MAX_ELEMENTS:
                raise UnreadableFile("A workbook has at most about a million cells. Save the sheet as CSV.")
            if "worksheets/" in part.filename:
                if xml.count(b"</row>") > most_rows:
                    raise UnreadableFile(f"A table has at most {most_rows // 1000 * 1000:,} rows.")
                has_formulas |= bool(_FORMULA.search(xml))
        return has_formulas


def _rows(values: Any, formulas: Any) -> Iterator[tuple[int, list[str]]]:
    with _refusing_damage():
        written = _cells(formulas) if formulas else repeat(())
        merged = _merged(values)
        spans: dict[int, tuple[int, str]] = {}
        for number, (cells, sources) in enumerate(zip(_cells(values), written, strict=False), 1):
            texts = ["" if cell.value is None else _text(cell) for cell in cells]
            for place, source in enumerate(sources):
                if source.data_type == "f" and not texts[place] and cells[place].data_type == "n":
                    texts[place] = UNCALCULATED
            # Text that is merged down several rows is meant for each. An amount might be meant for them all.
            for place, last in merged.get(number, ()):
                if place < len(texts) and not isinstance(texts[place], Number):
                    spans[place] = last, texts[place]
            for place, (last, text) in spans.items() if any(texts) else ():
                if number <= last:
                    texts[place] = text
            yield number, texts


def _merged(sheet: Any) -> dict[int, list[tuple[int, int]]]:
    """By their first row, the column and last row of merged cells. openpyxl gives none when it streams."""
    from openpyxl.utils import column_index_from_string

    merged = defaultdict(list)
    with sheet._get_source() as source:
        for column, first, last in _MERGED.findall(source.read()):
            merged[int(first)].append((column_index_from_string(column.decode()) - 1, int(last)))
    return merged


def _cells(sheet: Any) -> Iterator[Any]:
    # Some programs state a wrong size, and rows beyond it would be lost.
    sheet.reset_dimensions()
    rows: Iterator[Any] = sheet.iter_rows(max_col=MAX_COLUMNS)
    return rows


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        # A spreadsheet keeps fifteen digits. What lies beyond is the noise of binary fractions.
        number = Decimal(value if isinstance(value, int) else f"{value:.15g}")
        suffix = _suffix(cell.number_format or "")
        if suffix == "%":
            return f"{unmistakable((number * 100).normalize())}%"
        return unmistakable(number) + suffix if suffix else Number(unmistakable(number))
    if isinstance(value, datetime):
        return value.date().isoformat() if value.time() == time.min else value.isoformat()
    return str(value)


@lru_cache(maxsize=256)
def _suffix(number_format: str) -> str:
    """``0.0"M"`` shows 2.5 as 2.5M, and so that is what it means. ``0.0,,"M"`` shows 2500000 so."""
    if "%" in _LITERAL.sub("", number_format):
        return "%"
    unit = _UNIT.search(re.sub(r'["\\]|_.', "", number_format.partition(";")[0]))
    return unit[1] if unit else ""


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except UnreadableFile:
        raise
    except Exception as error:
        # openpyxl has no error of its own: it passes on whatever zip, XML or a conversion raised.
        raise UnreadableFile(f"The workbook is damaged: {str(error)[:200] or 'it ends early'}.") from None
