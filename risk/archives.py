"""Reading a firm's day back, from the database and from archive files alike.

A day's file is JSON Lines in gzip, one member for each firm, so any tool reads it whole, and the portal reads
one firm's part without unpacking the others'.
"""

import gzip
import hashlib
import io
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import msgspec
import zstandard
from django.conf import settings
from django.db.models import QuerySet

from clearing.errors import Conflict, Invalid
from risk import packing
from risk.models import Archive, JournalPage

_LINES_AT_ONCE = 5_000


class Unreadable(Conflict):
    """An archive's file is missing or damaged. All is well again once a good copy is in its place."""

    code = "archived"


class Run(msgspec.Struct, frozen=True):
    """Pages that were applied under the same terms. It is stored as JSON, so a new field needs a default."""

    first_page: int
    count: int
    unregistered: list[str]
    applied_on: date
    command_seq: int


class Page(NamedTuple):
    run: Run
    lines: list[bytes]


def folder() -> Path:
    # A relative path would be another folder for each process.
    if not (path := Path(settings.ARCHIVE_FOLDER)).is_absolute():
        raise Invalid("Set ARCHIVE_FOLDER to the full path of the folder of archived days.")
    return path


def missing_files() -> list[str]:
    names = Archive.objects.order_by("file").values_list("file", flat=True).distinct()
    return [name for name in names if not (settings.ARCHIVE_FOLDER and (folder() / name).is_file())]


def pages(firm_id: int, day: date, stored: QuerySet[JournalPage] | None = None) -> Iterator[Page]:
    """In the order applied: all that is archived, and then those in the database, or `stored` of them."""
    stored = JournalPage.objects.all() if stored is None else stored
    ids = list(stored.filter(firm=firm_id, day=day).order_by("pk").values_list("pk", "count"))
    for archive in Archive.objects.filter(firm=firm_id, day=day).order_by("pk"):
        yield from unpack(archive)
    yield from in_database(ids)


def in_database(ids_and_counts: list[tuple[int, int]]) -> Iterator[Page]:
    for ids in _portions(ids_and_counts):
        found = list(JournalPage.objects.filter(pk__in=ids).order_by("pk"))
        if len(found) < len(ids):
            raise Conflict("The day was archived while it was being read. Try again.")
        for page in found:
            run = Run(page.pk, page.count, page.unregistered, page.applied_on, page.command_seq)
            yield Page(run, _lines_of(page))


def unpack(archive: Archive) -> Iterator[Page]:
    with gzip.open(io.BytesIO(packed(archive))) as lines:
        for run in msgspec.convert(archive.runs, list[Run]):
            of_the_run = islice(lines, run.count)
            while part := [line[:-1] for line in islice(of_the_run, _LINES_AT_ONCE)]:
                yield Page(run, part)


def packed(archive: Archive) -> bytes:
    what = f"The events of {archive.day} are archived, and the exchange's file {archive.file}"
    try:
        with (folder() / archive.file).open("rb") as file:
            file.seek(archive.offset)
            content = file.read(archive.size)
    except (FileNotFoundError, Invalid):
        raise Unreadable(f"{what} is not in its archive folder.") from None
    except OSError as error:
        raise Unreadable(f"{what} cannot be read: {error.strerror}.") from None
    if hashlib.sha256(content).hexdigest() != archive.digest:
        raise Unreadable(f"{what} is not as it was written.")
    return content


def _lines_of(page: JournalPage) -> list[bytes]:
    with suppress(zstandard.ZstdError):
        if len(lines := packing.unpack(page.lines)) == page.count:
            return lines
    raise Conflict(f"A page of the stored events of {page.day} is damaged.")


def _portions(ids_and_counts: list[tuple[int, int]]) -> Iterator[list[int]]:
    """On a quiet day a page holds a single event, and on a busy one thousands."""
    ids, events = [], 0
    for pk, count in ids_and_counts:
        ids.append(pk)
        if (events := events + count) >= _LINES_AT_ONCE:
            yield ids
            ids, events = [], 0
    if ids:
        yield ids
