from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click
from django.db import connections

from portal.local.folder import DataFolder
from portal.local.stack import joined, set_up_django

FILE = click.Path(exists=True, dir_okay=False, path_type=Path)

data_option = click.option(
    "--data",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="The local stack's folder. By default $RISKPORTAL_DATA, or one under ~/.local/share/riskportal.",
)


@contextmanager
def database(data: Path | None) -> Iterator[None]:
    with joined(DataFolder(data) if data else None) as started:
        set_up_django(migrate=started)
        try:
            yield
        finally:
            connections.close_all()
