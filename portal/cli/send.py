import os
import time
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from pathlib import Path

import click
from rich.console import Console
from rich.progress import Progress

from portal.cli.options import FILE
from risk.client.api import PortalApi
from risk.core.days import trading_day
from risk.feeds.files import DayMover, numbered_lines
from risk.feeds.jsonl import Malformed, format_event, parse_event

_BATCH_BYTES = 4 * 1024 * 1024
_SHOWN_REFUSALS = 50

Line = tuple[int, bytes]


@click.command()
@click.argument("file", type=FILE)
@click.option("--url", required=True, help="The portal's address.")
@click.option(
    "--today", is_flag=True, help="Move the events to today, keeping their time of day in New York."
)
@click.option(
    "--batch", type=click.IntRange(1, 10_000), default=5_000, show_default=True, help="Lines a request."
)
@click.option("--wait", is_flag=True, help="Return only when the workers have no backlog.")
def send(file: Path, url: str, today: bool, batch: int, wait: bool) -> None:
    """Send a file of events, with the engine's token in RISKPORTAL_TOKEN. Sending it again does no harm."""
    if not (token := os.environ.get("RISKPORTAL_TOKEN", "").strip()):
        raise click.ClickException("Set RISKPORTAL_TOKEN to a token from `riskportal token --engine`.")
    portal = PortalApi(url, token)
    console = Console(stderr=True)
    accepted = refused = 0
    with (
        file.open("rb") as stream,
        Progress(console=console, transient=True, disable=not console.is_terminal) as progress,
    ):
        bar = progress.add_task("Sending", total=file.stat().st_size or None)
        lines = numbered_lines(stream)
        for group in _batches(_moved_to_today(lines) if today else lines, batch):
            receipt = portal.send([line for _, line in group])
            accepted += receipt["accepted"]
            for refusal in receipt["refused"]:
                refused += 1
                if refused <= _SHOWN_REFUSALS:
                    console.out(
                        f"Line {group[refusal['line'] - 1][0]}: {refusal['message']}", highlight=False
                    )
            progress.update(
                bar, completed=stream.tell() if stream.seekable() else 0, description=f"Sent {accepted:,}"
            )
    while wait and portal.status()["backlog"]:
        time.sleep(0.05)
    click.echo(f"{accepted:,} events accepted, {refused:,} refused.")
    if refused:
        raise click.ClickException(f"{refused:,} of the lines were refused. The others count.")


def _moved_to_today(lines: Iterable[Line]) -> Iterator[Line]:
    mover = DayMover(trading_day(datetime.now(UTC)))
    for number, line in lines:
        try:
            yield number, format_event(mover.move(parse_event(line)))
        except Malformed:
            # Sent as it is, so that the portal knows that something is missing.
            yield number, line


def _batches(lines: Iterable[Line], most: int) -> Iterator[list[Line]]:
    group: list[Line] = []
    size = 0
    for line in lines:
        group.append(line)
        size += len(line[1])
        if len(group) == most or size > _BATCH_BYTES:
            yield group
            group, size = [], 0
    if group:
        yield group
