"""SQL of our own, for the path of an event. Building a query in the ORM takes longer than running it."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from typing import Any

import msgspec
import psycopg
from django.db import connection

Row = tuple[Any, ...]


@contextmanager
def cursor() -> Iterator[psycopg.Cursor[Row]]:
    """Django's connection and transaction, with binding done by the server, which keeps the plans."""
    connection.ensure_connection()
    with connection.wrap_database_errors, psycopg.Cursor(connection.connection) as raw:
        yield raw


def rows(query: str, *lists: Iterable[int | date]) -> list[Row]:
    """Each parameter is an array."""
    with cursor() as raw:
        return raw.execute(query, [f"{{{','.join(map(str, one))}}}" for one in lists], binary=True).fetchall()


def unpacked(kinds: Iterable[str]) -> str:
    """A query for the rows that `packed` gives. Adapting arrays would cost several times as much."""
    cells = ", ".join(f"(cells ->> {place})::{kind}" for place, kind in enumerate(kinds))
    return f"SELECT {cells} FROM jsonb_array_elements(%s::jsonb) cells"


def packed(rows: Sequence[Row]) -> str:
    return msgspec.json.encode(rows).decode()
