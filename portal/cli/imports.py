from pathlib import Path

import click

from portal.cli.options import FILE, data_option, database
from risk.feeds import sheets
from risk.feeds.tables import MAX_BYTES
from risk.feeds.text import UnreadableFile


@click.command("import")
@click.argument("kind", type=click.Choice(["members", "limits"]))
@click.argument("file", type=FILE)
@click.option(
    "--as", "as_firm", metavar="FIRM", help="Set limits as this firm. By default, as each scope's member."
)
@click.option("--reason", default="", help="Kept in the audit log.")
@click.option("--encoding", help="For a file that is neither Unicode nor Windows-1252.")
@data_option
def import_(
    kind: str, file: Path, as_firm: str | None, reason: str, encoding: str | None, data: Path | None
) -> None:
    """Load a table: all rows or none."""
    with file.open("rb") as stream:
        content = stream.read(MAX_BYTES + 1)
    try:
        members: list[sheets.MemberRow] = []
        limits: list[sheets.LimitRow] = []
        if kind == "members":
            members, notes = sheets.read_members(content, encoding)
        else:
            limits, notes = sheets.read_limits(content, encoding)
        with database(data):
            from clearing.actors import Actor
            from clearing.registry import find_firm
            from risk.services.imports import import_limits, import_members

            if members:
                import_members(Actor.of_command_line(), members, reason)
            actor = Actor.of_command_line(find_firm(as_firm) if as_firm else None)
            import_limits(
                actor, lambda firm: actor if as_firm else Actor.of_command_line(firm), limits, reason
            )
    except UnreadableFile as error:
        raise click.ClickException(f"{file.name}: {error} Nothing was imported.") from None
    for note in notes:
        click.echo(f"Note: {note}", err=True)
    click.echo(f"Imported {len(members or limits):,} rows of {kind}.")
