"""Moving a day's events to a file. Its values, alerts, fills and audit log stay in the database."""

import hashlib
import os
import secrets
import zlib
from collections.abc import Iterator
from datetime import date, timedelta
from typing import BinaryIO

import msgspec
from django.db import transaction
from django.utils import timezone

from clearing import audit
from clearing.actors import Actor
from clearing.errors import Conflict, Invalid
from clearing.locks import lock_archive, lock_firms
from risk import archives
from risk.archives import Page, Run
from risk.core.days import trading_day
from risk.models import Archive, EventKey, JournalPage, Rejection

_GZIP = 16 + zlib.MAX_WBITS


def days_before(day: date) -> list[date]:
    """Those with events in the database."""
    _require_ended(day - timedelta(days=1))
    earlier = JournalPage.objects.filter(day__lt=day)
    return list(earlier.order_by("day").values_list("day", flat=True).distinct())


@transaction.atomic
def archive(actor: Actor, day: date) -> list[Archive]:
    """Rows go only once the file is on disk and reads back. A failure leaves an unused file at most."""
    actor.require_operator()
    _require_ended(day)
    lock_archive()
    stored = JournalPage.objects.filter(day=day)
    firm_ids = list(stored.order_by("firm").values_list("firm", flat=True).distinct())
    if not firm_ids:
        return []
    # The random part keeps a restored database from writing over a file that the original still names.
    path = archives.folder() / f"events-{day}-{secrets.token_hex(4)}.jsonl.gz"
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            written = [_write(file, path.name, firm_id, day) for firm_id in firm_ids]
            file.flush()
            os.fsync(file.fileno())
        _sync_folder()
    except OSError as error:
        if path.is_file():
            path.unlink()
        raise Conflict(f"Cannot write {path}: {error.strerror}. Nothing was taken out.") from None
    for member, last_page in written:
        if sum(len(page.lines) for page in archives.unpack(member)) != member.count:
            raise Conflict(f"{path} does not read back whole. Nothing was taken out.")
        member.save()
        stored.filter(firm=member.firm_id, pk__lte=last_page).delete()
        EventKey.objects.filter(day=day, firm=member.firm_id, page__lte=last_page).delete()
    Rejection.objects.filter(day=day).delete()
    facts = {"day": day.isoformat(), "file": path.name, "events": sum(member.count for member, _ in written)}
    audit.record(actor, "events.archived", after=facts)
    # Last, so that trading waits only for the commit, and no worker sees the day half moved.
    lock_firms(firm_ids)
    return [member for member, _ in written]


def _require_ended(day: date) -> None:
    # By every worker's clock: one that takes the day for today would not look in the archive for repeats.
    if day >= trading_day(timezone.now() - timedelta(minutes=10)):
        raise Invalid(f"{day} can be archived ten minutes after it has ended in New York.")


def _write(file: BinaryIO, name: str, firm_id: int, day: date) -> tuple[Archive, int]:
    """Also returns the last page that it took."""
    stored = JournalPage.objects.filter(firm=firm_id, day=day).order_by("pk")
    ids = list(stored.values_list("pk", "count"))
    runs: list[Run] = []
    offset, digest = file.tell(), hashlib.sha256()
    for chunk in _packed(archives.in_database(ids), day, runs):
        file.write(chunk)
        digest.update(chunk)
    member = Archive(
        firm_id=firm_id,
        day=day,
        file=name,
        offset=offset,
        size=file.tell() - offset,
        digest=digest.hexdigest(),
        count=sum(count for _, count in ids),
        amends=sorted(
            {one for days in stored.exclude(amends=[]).values_list("amends", flat=True) for one in days}
        ),
        runs=msgspec.to_builtins(runs),
    )
    return member, ids[-1][0]


def _packed(pages: Iterator[Page], day: date, runs: list[Run]) -> Iterator[bytes]:
    packer = zlib.compressobj(wbits=_GZIP)
    for run, lines in pages:
        # A late page keeps its own id, which orders it among later days' busts and corrections.
        if runs and run.applied_on <= day and _terms(run) == _terms(runs[-1]):
            runs[-1] = msgspec.structs.replace(runs[-1], count=runs[-1].count + run.count)
        else:
            runs.append(run)
        yield packer.compress(b"\n".join(lines) + b"\n")
    yield packer.flush()


def _terms(run: Run) -> tuple[object, ...]:
    return run.unregistered, run.applied_on, run.command_seq


def _sync_folder() -> None:
    descriptor = os.open(archives.folder(), os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
