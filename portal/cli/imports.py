from pathlib import Path

import click

from portal.cli.options import FILE, data_option, database
from risk.feeds import kinds
from risk.feeds.tables import MAX_BYTES
from risk.feeds.text import UnreadableFile


@click.command("import")
@click.argument("kind", type=click.Choice([kind.value for kind in kinds.Kind]))
@click.argument("file", type=FILE)
@click.option("--as", "as_firm", metavar="FIRM", help="Act as this firm. By default, as each scope's member.")
@click.option("--scope", default="", help="For a restricted list that names none, such as firm:NORTH.")
@click.option("--symbol", default="", help="For prices, where neither the file nor its name gives one.")
@click.option("--reason", default="", help="Kept in the audit log.")
@click.option("--encoding", help="For a file that is neither Unicode nor Windows-1252.")
@data_option
def import_(kind: str, file: Path, as_firm: str | None, reason: str, data: Path | None, **hints: str) -> None:
    """Load a table, from CSV or xlsx: all rows or none."""
    chosen = kinds.Kind(kind)
    with file.open("rb") as stream:
        content = stream.read(MAX_BYTES + 1)
    try:
        rows, notes = kinds.read(chosen, content, file.name, **hints)
        with database(data):
            from clearing.actors import Actor
            from clearing.registry import find_firm
            from risk.services.imports import import_table

            actor = Actor.of_command_line(find_firm(as_firm) if as_firm else None)
            waiting = import_table(
                chosen, actor, lambda firm: actor if as_firm else Actor.of_command_line(firm), rows, reason
            )
    except UnreadableFile as error:
        raise click.ClickException(f"{file.name}: {error} Nothing was imported.") from None
    for note in [
        *notes,
        *[f"Changes that wait for a second person's approval: {waiting:,}."] * bool(waiting),
    ]:
        click.echo(f"Note: {note}", err=True)
    if chosen is kinds.Kind.RESTRICTED:
        click.echo(f"Imported {sum(len(row.control.symbols) for row in rows):,} restricted symbols.")
    else:
        click.echo(f"Imported {len(rows):,} rows of {kind}.")
