"""The local stack as `riskportal serve` starts it, and the hour of AAPL orders to send to it."""

import gzip
import os
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import click
from django.db import connection, connections

from portal.local.folder import DataFolder
from portal.local.stack import serving
from risk.client.api import PortalApi
from risk.feeds.files import DayMover
from risk.feeds.jsonl import format_event, parse_event
from risk.feeds.sheets import read_limits, read_members

DATA = Path(os.environ.get("BENCHMARK_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data")
LINES_PER_REQUEST = 5_000


def sample(name: str) -> bytes:
    if not (DATA / name).exists():
        raise click.ClickException(f"{name} is not in {DATA}. Name its folder with BENCHMARK_DATA.")
    return (DATA / name).read_bytes()


@contextmanager
def running() -> Iterator[PortalApi]:
    """Yields the engine's side of a new stack that has the sample's members and limits."""
    members, limits = read_members(sample("members.csv"))[0], read_limits(sample("limits.csv"))[0]
    # A benchmark empties its tables, so it never uses servers that the environment names.
    for name in ("DATABASE_URL", "REDIS_URL", "EMAIL_URL", "PORTAL_URL"):
        os.environ.pop(name, None)
    with tempfile.TemporaryDirectory() as folder, serving(DataFolder(Path(folder)), 0) as stack:
        from clearing import tokens
        from clearing.actors import Actor
        from clearing.models import Party
        from risk.services.imports import import_limits, import_members

        operator = Actor.of_command_line()
        import_members(operator, members)
        import_limits(operator, Actor.of_command_line, limits)
        yield PortalApi(stack.url, tokens.issue(operator, Party.ENGINE))
        connections.close_all()


def todays_flow() -> list[bytes]:
    from risk import clock

    mover = DayMover(clock.today())
    lines = gzip.decompress(sample("aapl-2012-06-21.jsonl.gz")).splitlines()
    return [format_event(mover.move(parse_event(line))) for line in lines]


def send_and_wait(portal: PortalApi, lines: Sequence[bytes]) -> None:
    for start in range(0, len(lines), LINES_PER_REQUEST):
        if refused := portal.send(lines[start : start + LINES_PER_REQUEST])["refused"]:
            raise click.ClickException(f"The portal refused {refused[0]}")
    while portal.status()["backlog"]:
        time.sleep(0.01)


def forget_the_flow() -> None:
    tables = (
        "journalpage",
        "eventkey",
        "position",
        "restingorder",
        "storedtrade",
        "dailyexposure",
        "sample",
        "alert",
        "block",
    )
    with connection.cursor() as cursor:
        cursor.execute(f"TRUNCATE {', '.join(f'risk_{table}' for table in tables)}")
        cursor.execute("CHECKPOINT")
