"""Reading and writing rows as sets. Table and column names come from the code, never from input."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import psycopg
from django.db import connection

from risk.core.entries import Key

Row = tuple[Any, ...]

# Keys travel as one string a column, which costs a tenth of adapting an array element by element.
# Names hold no control characters (risk.core.events.Name), so a line break can part them.
_KEYS = (
    "unnest(string_to_array(%s, E'\\n')::date[], string_to_array(%s, E'\\n'), string_to_array(%s, E'\\n'))"
    " AS wanted (day, session, id)"
)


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

    def fetch(self, firm_id: int, keys: Collection[Key]) -> dict[Key, Row]:
        if not keys:
            return {}
        # LIMIT keeps this one index probe a key, whatever the planner believes about today's rows.
        query = (
            f"SELECT wanted.*, found.* FROM {_KEYS},"
            f" LATERAL (SELECT {', '.join(self.values)} FROM {self.name} WHERE {self._matches} LIMIT 1) found"
        )
        with cursor() as raw:
            rows = raw.execute(query, [*_key_columns(keys), firm_id], binary=True).fetchall()
        return {row[:3]: row[3:] for row in rows}

    def replace(self, firm_id: int, before: Mapping[Key, Row], after: Mapping[Key, Row]) -> None:
        """Make the rows that were fetched as `before` become `after`."""
        if outdated := [key for key, row in before.items() if after.get(key) != row]:
            with cursor() as raw:
                raw.execute(
                    f"DELETE FROM {self.name} WHERE ctid = ANY (ARRAY("
                    f"SELECT (SELECT ctid FROM {self.name} WHERE {self._matches}) FROM {_KEYS}))",
                    [firm_id, *_key_columns(outdated)],
                )
        if fresh := [(firm_id, *key, *row) for key, row in after.items() if before.get(key) != row]:
            self.copy(fresh)

    @property
    def _matches(self) -> str:
        *_, id_column = self.key
        return f"firm_id = %s AND day = wanted.day AND session = wanted.session AND {id_column} = wanted.id"


def _key_columns(keys: Collection[Key]) -> list[str]:
    days, sessions, ids = (list(map(itemgetter(column), keys)) for column in range(3))
    spelled = {day: day.isoformat() for day in set(days)}
    return ["\n".join(map(spelled.__getitem__, days)), "\n".join(sessions), "\n".join(ids)]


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
POSITIONS = Table("risk_position", _FIRM_KEY, {"count": "int8", "event_id": "text"})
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
