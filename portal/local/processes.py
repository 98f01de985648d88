"""Child processes that are started again if they die, and die with their supervisor."""

import ctypes
import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

_PR_SET_PDEATHSIG = 1
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None

logger = logging.getLogger(__name__)


class StackError(Exception):
    """The stack cannot start. The message says why."""


@dataclass
class Child:
    name: str
    command: Sequence[str | Path]
    log: Path
    stop_signal: signal.Signals = signal.SIGTERM
    orphan_signal: signal.Signals = signal.SIGKILL
    popen_options: Mapping[str, Any] = field(default_factory=dict)
    process: subprocess.Popen[bytes] = field(init=False)
    started_at: float = field(init=False)

    def start(self) -> None:
        """From the main thread only: Linux sends the orphan signal when the starting thread ends."""
        self.log.parent.mkdir(parents=True, exist_ok=True)
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                self.command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                # Its own session, so that Ctrl-C reaches only the supervisor, which stops things in order.
                start_new_session=True,
                preexec_fn=self._die_with_parent,
                **self.popen_options,
            )
        self.started_at = time.monotonic()

    def failure(self) -> StackError:
        last_line = self.log.read_text(errors="replace").strip().rpartition("\n")[2]
        return StackError(f"The {self.name} process did not start: {last_line} (see {self.log})")

    def _die_with_parent(self) -> None:
        if _prctl:
            _prctl(_PR_SET_PDEATHSIG, self.orphan_signal)


class Supervisor:
    """A group of children that stop together."""

    def __init__(self) -> None:
        self.children: list[Child] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for child in self.children:
            child.process.send_signal(child.stop_signal)
        deadline = time.monotonic() + 8
        for child in self.children:
            try:
                child.process.wait(max(0, deadline - time.monotonic()))
            except subprocess.TimeoutExpired:
                with suppress(ProcessLookupError):
                    os.killpg(child.process.pid, signal.SIGKILL)
                child.process.wait()

    def start(self, child: Child) -> None:
        child.start()
        self.children.append(child)

    def revive(self) -> None:
        for child in self.children:
            if child.process.poll() is not None and time.monotonic() - child.started_at > 1:
                logger.warning(
                    "The %s process stopped, and is being started again. See %s", child.name, child.log
                )
                child.start()

    def wait_until(self, ready: Callable[[], bool], what: str, seconds: float = 120) -> None:
        """A child may fail a few times first: after a crash, the last Postgres is still shutting down."""
        begun = time.monotonic()
        while not ready():
            waited = time.monotonic() - begun
            for child in self.children:
                if child.process.poll() is not None and waited > 15:
                    raise child.failure()
            if waited > seconds:
                raise StackError(
                    f"{what} was not ready in {seconds:.0f} s. See {self.children[0].log.parent}"
                )
            self.revive()
            time.sleep(0.05)
