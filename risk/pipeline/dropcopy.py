"""Taking in a live FIX session. Its events, its position and the translator's notes commit together."""

import hashlib
import json
import threading
from collections.abc import Callable
from datetime import date, timedelta
from typing import Any

from django.db import InterfaceError, OperationalError, connection, transaction
from django.db.models import Q

from clearing.errors import Conflict
from risk import clock, sql
from risk.feeds.fix.config import Config
from risk.feeds.fix.messages import split
from risk.feeds.fix.translator import Translator
from risk.feeds.records import Record, unreadable
from risk.models import DropCopyNote, DropCopyPosition, IncidentKind
from risk.pipeline import incidents, intake

_NOTES_KEPT = timedelta(days=10)
_RETRY_SECONDS = 0.5

_READ_NOTE = "SELECT value FROM risk_dropcopynote WHERE position_id = %s AND key = %s"
_WRITE_NOTES = """
    INSERT INTO risk_dropcopynote (position_id, day, key, value)
    SELECT %s, %s, * FROM unnest(%s::text[], %s::text[])
    ON CONFLICT (position_id, key) DO UPDATE SET value = excluded.value, day = excluded.day
"""


class DropCopyStore:
    """After an exception it is of no further use: a new one starts from what was committed."""

    def __init__(
        self, config: Config, warn: Callable[[str], None], stop: threading.Event | None = None
    ) -> None:
        position, _ = DropCopyPosition.objects.get_or_create(
            name=config.name, defaults={"day": clock.today()}
        )
        self.next_in, self.next_out, self._day = position.next_in, position.next_out, position.day
        self._id, self._committed = position.pk, self._position()
        self._config = config
        self._warn = warn
        self._stop = stop or threading.Event()
        self._notes = _StoredNotes(position.pk)
        self._translator = Translator(config.tags, config.mpid, self._notes, warn)
        self._messages: list[tuple[int, str]] = []
        self._lost: list[Record] = []
        self._failed = False

    @property
    def waiting(self) -> int:
        return len(self._messages)

    def receive(self, number: int, text: str) -> None:
        self._messages.append((number, text))
        self.next_in = number + 1

    def lose(self, number: int, cause: str) -> None:
        """The session layer has rejected this message, and will not ask for it again."""
        place = f"Message {number}"
        self._lost.append(
            unreadable(place, f"It was rejected unread: {cause}", {}, f"{self._config.name} {place}")
        )

    def is_stale(self) -> bool:
        return self._config.daily_reset and self._day != clock.today()

    def reset(self) -> None:
        self.next_in, self.next_out, self._day = 1, 1, clock.today()
        self.commit()

    def commit(self, *, alive: bool = False) -> None:
        """With `alive`, it counts as the feed's heartbeat even if there are no events.

        While the database is away it waits, and so nothing is read from the venue or sent to it.
        """
        if self._failed:
            raise Conflict("An earlier commit of this session failed.")
        self._failed, waited = True, False
        while True:
            try:
                self._write(alive, again=waited)
                break
            except (OperationalError, InterfaceError) as error:
                if not waited:
                    self._warn(f"Waiting for the database: {' '.join(str(error).split())}")
                waited = True
                connection.close()
                self._notes.discard()
                if self._stop.wait(_RETRY_SECONDS):
                    raise
        if waited:
            self._warn("The database is back.")
        self._committed, self._messages, self._lost, self._failed = self._position(), [], [], False

    def _write(self, alive: bool, *, again: bool) -> None:
        # A commit whose answer was lost may have been made. Its events then come twice, and count once.
        ours = Q(**self._committed) | Q(**self._position()) if again else Q(**self._committed)
        with transaction.atomic():
            if not DropCopyPosition.objects.filter(ours, pk=self._id).update(**self._position()):
                raise Conflict(f"Another process is running {self._config.name}.")
            records = self._lost + [
                record
                for number, text in self._messages
                for message in split([text])
                for record in self._translator.records(f"Message {number}", message)
            ]
            self._notes.save()
            self._take(records, alive)

    def _take(self, records: list[Record], alive: bool) -> None:
        good = [record for record in records if not record.fault]
        if good or alive:
            for refusal in intake.take(b"\n".join(record.line for record in good)).refused:
                self._warn(f"{good[refusal.line - 1].place}: {refusal.message}")
        faults = [(line, f"{place}: {fault}.") for place, line, fault in records if fault]
        incidents.report(incidents.about_line(IncidentKind.REFUSED, *fault) for fault in faults)
        for _, message in faults:
            self._warn(message)

    def _position(self) -> dict[str, Any]:
        return {"day": self._day, "next_in": self.next_in, "next_out": self.next_out}


class _StoredNotes:
    def __init__(self, position_id: int) -> None:
        self._position_id = position_id
        self._changed: dict[str, str] = {}
        self._pruned_on: date | None = None

    def get(self, key: str, /) -> Any:
        if (value := self._changed.get(key := _hashed(key))) is None:
            with sql.cursor() as raw:
                [value] = raw.execute(_READ_NOTE, [self._position_id, key]).fetchone() or ["null"]
        return json.loads(value)

    def __setitem__(self, key: str, value: Any, /) -> None:
        self._changed[_hashed(key)] = json.dumps(value)

    def discard(self) -> None:
        self._changed.clear()

    def save(self) -> None:
        today = clock.today()
        if self._pruned_on != today:
            DropCopyNote.objects.filter(position=self._position_id, day__lt=today - _NOTES_KEPT).delete()
            self._pruned_on = today
        if self._changed:
            with sql.cursor() as raw:
                keys, values = list(self._changed), list(self._changed.values())
                raw.execute(_WRITE_NOTES, [self._position_id, today, keys, values])
            self._changed.clear()


def _hashed(key: str) -> str:
    return hashlib.blake2b(key.encode(errors="surrogateescape"), digest_size=16).hexdigest()
