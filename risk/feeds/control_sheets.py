"""The tables of controls and of restricted symbols."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

from msgspec import inspect

from risk.core.controls import CONTROLS, BadControl, Control, Restricted, control_parameters, parse_control
from risk.core.money import plain
from risk.feeds.tables import Agreement, Row, read_table, slug
from risk.feeds.writing import Cell

REMARKS = ("set_by", "set_at")
"""What an export says of a control beside its terms."""

_TYPES = {
    name: {field.name: field.type for field in info.fields}
    for name, kind in CONTROLS.items()
    if isinstance(info := inspect.type_info(kind), inspect.StructType)
}
PARAMETERS = tuple(dict.fromkeys(name for fields in _TYPES.values() for name in fields))
"""Each has a column, whichever controls share it."""

_NUMBERS = [name for name in PARAMETERS if name not in ("symbols", "underlying")]
_WORD = re.compile(r'"((?:[^"]|"")+)"|([^\s,;|]+)')
# Even of the longest names, so many fit in a spreadsheet's cell.
_SYMBOLS_A_ROW = 100


@dataclass(frozen=True, slots=True)
class ControlRow:
    source: Row
    scope: str
    control: Control
    reason: str


def read_controls(data: bytes, encoding: str | None = None) -> tuple[list[ControlRow], list[str]]:
    """The rows of one scope's `restricted` add up to one list."""
    optional = (*PARAMETERS, "reason")
    table = read_table(
        data, ("scope", "control"), optional, encoding=encoding, ignored=REMARKS, numbers=_NUMBERS
    )
    agreement, lists, controls = Agreement(), _Lists(), {}
    titles = set(map(slug, table.header))
    for row in table.rows:
        scope, name = row.scope(), row.choice("control", {name: name for name in CONTROLS})
        if foreign := next((one for one in PARAMETERS if row[one] and one not in _TYPES[name]), None):
            raise row.error(foreign, f"{name} has no such parameter")
        terms = {
            column: _parameter(row, column, kind)
            for column, kind in _TYPES[name].items()
            # An empty cell is an empty list, but a column that was forgotten must not empty one.
            if row[column] or (isinstance(kind, inspect.FrozenSetType) and slug(column) in titles)
        }
        if name == Restricted.name and terms:
            lists.add(row, scope, terms["symbols"])
            continue
        control = _parse(row, scope, name, terms)
        subject = f"{scope} {name} {control.qualifier}".strip()
        agreement.check(row, "control", subject, control)
        controls[subject] = ControlRow(row, scope, control, row["reason"])
    return [*controls.values(), *lists.rows()], table.notes


def read_restricted(
    data: bytes, encoding: str | None = None, scope: str = ""
) -> tuple[list[ControlRow], list[str]]:
    """One symbol a row. `scope` is for rows that name none."""
    aliases = dict.fromkeys(("symbols", "ticker", "tickers"), "symbol")
    table = read_table(data, ("symbol",), ("scope",), encoding=encoding, aliases=aliases)
    lists = _Lists()
    for row in table.rows:
        if not (row["scope"] or scope):
            raise row.error("scope", "It is empty, and no scope was chosen for the whole file")
        lists.add(row, row.scope(scope), [row.symbol()])
    return list(lists.rows()), table.notes


def control_cells(control: Control) -> Iterator[list[Cell]]:
    """Under `PARAMETERS`, as `read_controls` takes them. A long list of symbols fills several rows."""
    terms, types = control_parameters(control), _TYPES[control.name]
    symbols = terms.get("symbols", [])
    for start in range(0, len(symbols) or 1, _SYMBOLS_A_ROW):
        part = terms | {"symbols": symbols[start : start + _SYMBOLS_A_ROW]}
        yield [_cell(part[name], types[name]) if name in types else None for name in PARAMETERS]


class _Lists:
    def __init__(self) -> None:
        self._lists: dict[str, tuple[Row, set[str]]] = {}

    def add(self, row: Row, scope: str, symbols: list[str]) -> None:
        self._lists.setdefault(scope, (row, set()))[1].update(symbols)

    def rows(self) -> Iterator[ControlRow]:
        for scope, (row, symbols) in self._lists.items():
            control = _parse(row, scope, Restricted.name, {"symbols": sorted(symbols)})
            yield ControlRow(row, scope, control, row["reason"])


def _parse(row: Row, scope: str, name: str, terms: dict[str, Any]) -> Control:
    try:
        return parse_control(name, terms, scope)
    except BadControl as error:
        if lacking := re.search(r"missing required field `(\w+)`", str(error)):
            raise row.error(lacking[1], f"It is empty, and {name} needs it") from None
        raise row.error(error.field, str(error).removeprefix(f"{error.field}: ")) from None


def _parameter(row: Row, column: str, kind: inspect.Type) -> Any:
    match kind:
        case inspect.UnionType(types=(given, *_)):
            return _parameter(row, column, given)
        case inspect.FrozenSetType(item_type=inspect.LiteralType() as item):
            # "short exempt" is one of them, though spaces also part them.
            words = _words(re.sub(r"(?i)short[ -]exempt", "short_exempt", row[column]))
            return [_parameter(replace(row, cells={column: word}), column, item) for word in words]
        case inspect.FrozenSetType():
            return _words(row[column])
        case inspect.LiteralType(values=values):
            return row.choice(column, {str(value): value for value in values})
        case inspect.IntType():
            return row.whole(column)
        case inspect.CustomType():
            number = row[column].removesuffix("%") if column == "percent" else row[column]
            return plain(replace(row, cells={column: number}).amount(column))
    return row[column]


def _words(text: str) -> list[str]:
    return [quoted.replace('""', '"') or bare for quoted, bare in _WORD.findall(text)]


def _cell(value: Any, kind: inspect.Type) -> Cell:
    if isinstance(value, list):
        return " ".join(
            '"' + word.replace('"', '""') + '"' if re.search(r"""[\s,;|"'#=]""", word) else word
            for word in value
        )
    if isinstance(kind, inspect.UnionType):
        kind = kind.types[0]
    cell: Cell = Decimal(value) if isinstance(value, str) and isinstance(kind, inspect.CustomType) else value
    return cell
