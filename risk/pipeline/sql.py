"""Reading and writing rows as sets. Table and column names come from the code, never from input."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from typing import Any

import psycopg
from django.db import connection

from risk.core.entries import Key

Row = tuple[Any, ...]

# A session's ids travel as one string, which costs a tenth of adapting an array element by element.
# Names hold no control characters (risk.core.events.Name), so a line break can part them.
_KEYS = """
    unnest(%b::int8[], %b::date[], %b::text[], %b::text[]) AS source (firm_id, day, session, ids),
    LATERAL (SELECT string_to_table(source.ids, E'\\n') AS id) wanted
"""


@contextmanager
def cursor() -> Iterator[psycopg.Cursor[Row]]:
    """Django's connection and transaction, with binding done by the server."""
    connection.ensure_connection()
    with connection.wrap_database_errors, psycopg.Cursor(connection.connection) as raw:
        yield raw


@dataclass(frozen=True)
class Table:
    name: str
    key: Mapping[str, str]
    values: Mapping[str, str]
    """Both map columns to their types."""

    def copy(self, rows: Iterable[Row]) -> None:
        columns = {**self.key, **self.values}
        with (
            cursor() as raw,
            raw.copy(f"COPY {self.name} ({', '.join(columns)}) FROM STDIN BINARY") as stream,
        ):
            stream.set_types(list(columns.values()))
            for row in rows:
                stream.write_row(row)

    def upsert(self, rows: Sequence[Row]) -> None:
        if not rows:
            return
        columns = {**self.key, **self.values}
        arrays = ", ".join(f"%s::{kind}[]" for kind in columns.values())
        updates = ", ".join(f"{column} = excluded.{column}" for column in self.values)
        with cursor() as raw:
            raw.execute(
                f"INSERT INTO {self.name} ({', '.join(columns)}) SELECT * FROM unnest({arrays})"
                f" ON CONFLICT ({', '.join(self.key)}) DO UPDATE SET {updates}",
                [list(column) for column in zip(*rows, strict=True)],
            )


@dataclass(frozen=True)
class KeyedTable(Table):
    """A table whose key is a firm and a ledger's key."""

    def fetch(self, keys: Mapping[int, Collection[Key]]) -> dict[int, dict[Key, Row]]:
        """By firm."""
        found: dict[int, dict[Key, Row]] = {firm_id: {} for firm_id in keys}
        if columns := _key_columns(keys):
            # LIMIT keeps this one index probe a key, whatever the planner believes about today's rows.
            query = (
                f"SELECT source.firm_id, source.day, source.session, wanted.id, found.* FROM {_KEYS}, LATERAL"
                f" (SELECT {', '.join(self.values)} FROM {self.name} WHERE {self._matches} LIMIT 1) found"
            )
            with cursor() as raw:
                for row in raw.execute(query, columns, binary=True).fetchall():
                    found[row[0]][row[1:4]] = row[4:]
        return found

    def replace(
        self, before: Mapping[int, Mapping[Key, Row]], after: Mapping[int, Mapping[Key, Row]]
    ) -> None:
        """Make the rows that were fetched as `before` become `after`."""
        outdated = {
            firm_id: [key for key, row in rows.items() if after[firm_id].get(key) != row]
            for firm_id, rows in before.items()
        }
        if columns := _key_columns(outdated):
            with cursor() as raw:
                raw.execute(
                    f"DELETE FROM {self.name} WHERE ctid = ANY (ARRAY("
                    f"SELECT (SELECT ctid FROM {self.name} WHERE {self._matches}) FROM {_KEYS}))",
                    columns,
                )
        fresh = [
            (firm_id, *key, *row)
            for firm_id, stored in before.items()
            for key, row in after[firm_id].items()
            if stored.get(key) != row
        ]
        if fresh:
            self.copy(fresh)

    @property
    def _matches(self) -> str:
        *columns, id_column = self.key
        return " AND ".join([*(f"{name} = source.{name}" for name in columns), f"{id_column} = wanted.id"])


def _key_columns(keys: Mapping[int, Collection[Key]]) -> list[list[Any]]:
    sources: list[Row] = []
    for firm_id, own in keys.items():
        ids: dict[tuple[date, str], list[str]] = defaultdict(list)
        for day, session, name in own:
            ids[day, session].append(name)
        sources += ((firm_id, *source, "\n".join(names)) for source, names in ids.items())
    return [list(column) for column in zip(*sources, strict=True)]


_FIRM_KEY = {"firm_id": "int8", "day": "date", "session": "text"}
_VALUES = dict.fromkeys(("gross_trade", "net_trade", "gross_open", "net_open"), "numeric")

ORDERS = KeyedTable(
    "risk_restingorder",
    {**_FIRM_KEY, "order_id": "text"},
    {
        "scopes": "text",
        "symbol": "text",
        "sign": "int2",
        "price_micros": "int8",
        "leaves_qty": "int8",
        "resting_qty": "int8",
    },
)
TRADES = KeyedTable(
    "risk_storedtrade",
    {**_FIRM_KEY, "fill_id": "text"},
    {"scopes": "text", "sign": "int2", "value_micros": "int8", "busted": "bool"},
)
EXPOSURES = Table(
    "risk_dailyexposure",
    {"scope_id": "int8", "day": "date"},
    {**_VALUES, "used_levels": "jsonb", "minute": "timestamptz"},
)
SAMPLES = Table("risk_sample", {"scope_id": "int8", "minute": "timestamptz"}, _VALUES)
PAGES = Table(
    "risk_journalpage",
    {"id": "int8", "day": "date", "firm_id": "int8"},
    {
        "count": "int4",
        "mpids": "text[]",
        "sessions": "text[]",
        "lines": "bytea",
        "amends": "date[]",
        "unregistered": "text[]",
        "applied_on": "date",
        "command_seq": "int8",
    },
)
INBOX = Table(
    "risk_inboxbatch",
    {"firm_id": "int8", "held_for": "text"},
    {"count": "int4", "lines": "bytea", "received_at": "timestamptz"},
)
REJECTIONS = Table("risk_rejection", {"firm_id": "int8", "day": "date"}, {"mpid": "text", "line": "bytea"})
CANCELLATIONS = Table(
    "risk_cancellation",
    {"block_id": "int8"},
    {"at": "timestamptz", "session": "text", "order_id": "text", "qty": "int8"},
)
