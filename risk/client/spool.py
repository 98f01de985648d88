"""Events on disk, from the moment that they happen until the portal has them."""

import fcntl
import itertools
import os
import threading
from collections import deque
from contextlib import suppress
from pathlib import Path

_LINES_PER_FILE = 5_000
_LINES_FROM_MEMORY = 500
_BYTES_PER_FILE = 4 * 1024 * 1024


class SpoolInUse(Exception):
    pass


class EventsLost(Exception):
    """Neither the disk nor the portal would take them. Its argument is their lines."""


class Spool:
    """Numbered files, each one request's worth. One thread adds, and another takes.

    A line reaches the operating system before `add` returns, so it outlives the process. It is synced to
    the disk when its file is sealed, or the taker calls `sync`.
    """

    def __init__(self, folder: Path, most_bytes: int) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._owner = (folder / "lock").open("w")
        try:
            fcntl.flock(self._owner, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._owner.close()
            raise SpoolInUse(f"Another engine is using {folder}.") from None
        self._folder, self._most_bytes, self._lock = folder, most_bytes, threading.Lock()
        self._files = sorted(folder.glob("*.jsonl"))
        self._numbers = itertools.count(int(self._files[-1].stem) + 1 if self._files else 1)
        self._size = sum(path.stat().st_size for path in self._files)
        self._open: int | None = None
        self._lines = self._bytes = 0
        self._unwritten: deque[bytes] = deque()
        """What the disk would not take."""
        self._lent: list[bytes] = []

    @property
    def full(self) -> bool:
        """At its bound, or out of disk. It still takes every line: the caller must stop making more."""
        return self._size >= self._most_bytes or bool(self._unwritten)

    @property
    def empty(self) -> bool:
        return not (self._files or self._unwritten)

    def add(self, line: bytes) -> None:
        with self._lock:
            self._unwritten.append(line)
            self._write()

    def oldest(self) -> list[bytes]:
        """The next request's lines. They stay until `discard_oldest`."""
        with self._lock:
            self._write()
            if len(self._files) == 1:
                self._seal()
            if not self._files:
                self._lent = list(itertools.islice(self._unwritten, _LINES_FROM_MEMORY))
                return self._lent
            path, self._lent = self._files[0], []
        return path.read_bytes().splitlines() or [b""]

    def discard_oldest(self) -> None:
        with self._lock:
            # One that has reached the disk meanwhile is sent again from there, and counts once.
            for line in self._lent:
                if self._unwritten and self._unwritten[0] is line:
                    self._unwritten.popleft()
            if not self._lent:
                path = self._files.pop(0)
                self._size -= path.stat().st_size
                path.unlink()

    def sync(self) -> None:
        with self._lock:
            if self._open is not None:
                os.fsync(self._open)

    def close(self) -> None:
        with self._lock:
            self._write()
            self._seal()
        self._owner.close()
        if self._unwritten:
            raise EventsLost(list(self._unwritten))

    def _write(self) -> None:
        with suppress(OSError):
            while self._unwritten:
                if self._open is None:
                    path = self._folder / f"{next(self._numbers):012}.jsonl"
                    self._open = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600)
                    self._files.append(path)
                line = self._unwritten[0] + b"\n"
                if os.write(self._open, line) < len(line):
                    os.ftruncate(self._open, self._bytes)
                    return
                self._unwritten.popleft()
                self._size, self._bytes, self._lines = (
                    self._size + len(line),
                    self._bytes + len(line),
                    self._lines + 1,
                )
                if self._lines >= _LINES_PER_FILE or self._bytes >= _BYTES_PER_FILE:
                    self._seal()

    def _seal(self) -> None:
        if self._open is not None:
            os.fsync(self._open)
            os.close(self._open)
            if not self._bytes:
                self._files.pop().unlink()
        self._open, self._lines, self._bytes = None, 0, 0
