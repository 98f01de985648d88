"""A live session on QuickFIX, which does logon, heartbeats, resends and reconnection.

QuickFIX's own store is in memory, and is set from ours at the start. It is polled, so all runs in one thread.
"""

import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, Protocol

import quickfix

from risk.feeds.fix.config import Config
from risk.feeds.fix.dictionary import permissive_dictionary
from risk.feeds.fix.messages import split

_BATCH_MESSAGES = 500
_IDLE_SECONDS = 0.005
_ALIVE_SECONDS = 10
_LOGOUT_SECONDS = 3
_LONGEST_STAY = timedelta(hours=23, minutes=55)


class Store(Protocol):
    next_in: int
    next_out: int

    @property
    def waiting(self) -> int: ...

    def receive(self, number: int, text: str) -> None: ...

    def lose(self, number: int, cause: str) -> None: ...

    def commit(self, *, alive: bool = False) -> None: ...

    def is_stale(self) -> bool: ...

    def reset(self) -> None: ...


def run(
    config: Config, password: str, store: Store, say: Callable[[str], None], stopping: Callable[[], bool]
) -> None:
    application = _Application(config, password, store, say)
    while not stopping():
        if store.is_stale():
            store.reset()
            say("A new day: both sequence numbers start again at 1.")
        _connect(config, application, store, say, lambda: stopping() or store.is_stale())


def _connect(
    config: Config,
    application: "_Application",
    store: Store,
    say: Callable[[str], None],
    over: Callable[[], bool],
) -> None:
    """QuickFIX resets a session at the end of its daily window. So that opens now, and we leave first."""
    opened = datetime.now(UTC) - timedelta(minutes=1)
    with _settings(config, opened) as settings:
        initiator = quickfix.SocketInitiator(application, quickfix.MemoryStoreFactory(), settings)
    session = quickfix.Session.lookupSession(_session_id(config))
    session.setNextTargetMsgSeqNum(store.next_in)
    session.setNextSenderMsgSeqNum(store.next_out)

    def poll() -> None:
        before = store.waiting
        initiator.poll()
        if application.failure:
            raise application.failure
        quiet = store.waiting == before
        if store.waiting and (quiet or store.waiting >= _BATCH_MESSAGES):
            store.commit(alive=True)
        elif quiet:
            time.sleep(_IDLE_SECONDS)

    due = 0.0
    while not over() and datetime.now(UTC) < opened + _LONGEST_STAY:
        if time.monotonic() > due:
            if session.isLoggedOn():
                store.commit(alive=True)
            else:
                say(f"Trying {config.host}:{config.port}, and expecting message {store.next_in:,}.")
            due = time.monotonic() + _ALIVE_SECONDS
        poll()
    session.logout()
    due = time.monotonic() + _LOGOUT_SECONDS
    while session.isLoggedOn() and time.monotonic() < due:
        poll()
    session.disconnect()
    store.commit()


class _Application(quickfix.Application):  # type: ignore[misc]
    def __init__(self, config: Config, password: str, store: Store, say: Callable[[str], None]) -> None:
        super().__init__()
        self.failure: Exception | None = None
        self._credentials = {553: config.username, 554: password}
        self._store = store
        self._say = say

    def onCreate(self, _: Any) -> None:
        pass

    def toApp(self, message: Any, _: Any) -> None:
        pass

    def onLogon(self, _: Any) -> None:
        with self._guard():
            self._say("Logged on.")

    def onLogout(self, _: Any) -> None:
        with self._guard():
            self._say("Disconnected.")

    def fromApp(self, message: Any, _: Any) -> None:
        with self._guard():
            self._store.receive(int(message.getHeader().getField(34)), message.toString())

    def fromAdmin(self, message: Any, _: Any) -> None:
        # These do not move the position: a logon can come ahead of a gap, and a resend skips them anyway.
        with self._guard():
            fields = _fields(message)
            if fields["35"] == "A" and fields.get("141") == "Y":
                self._store.reset()
                self._say("The venue has reset the sequence numbers.")
            elif fields["35"] in ("3", "5") and "58" in fields:
                self._say(f"The venue says: {fields['58']!r}")

    def toAdmin(self, message: Any, _: Any) -> None:
        with self._guard():
            fields = _fields(message)
            if fields["35"] == "A":
                for tag, value in self._credentials.items():
                    if value:
                        message.setField(tag, value)
            elif fields["35"] == "3":
                cause = fields.get("58", "") + (f" ({fields['371']})" if "371" in fields else "")
                self._store.lose(int(fields.get("45", 0)), cause)
            elif fields["35"] == "5" and "58" in fields:
                self._say(f"Logging out: {fields['58']}")
            if fields.get("43") != "Y":
                # Before it is sent, since a venue drops a session that uses a number twice.
                self._store.next_out = int(fields["34"]) + 1
                self._store.commit()

    @contextmanager
    def _guard(self) -> Iterator[None]:
        """An exception that reaches QuickFIX aborts the process."""
        try:
            yield
        except Exception as error:
            self.failure = self.failure or error


def _fields(message: Any) -> dict[str, str]:
    return next(split([message.toString()])).fields


def _session_id(config: Config) -> Any:
    return quickfix.SessionID(config.version, config.sender_comp_id, config.target_comp_id)


@contextmanager
def _settings(config: Config, opened: datetime) -> Iterator[Any]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "dictionary.xml")
        path.write_text(permissive_dictionary(config.version))
        values = quickfix.Dictionary()
        for name, value in {
            "ConnectionType": "initiator",
            "SocketConnectHost": config.host,
            "SocketConnectPort": config.port,
            "SocketNodelay": "Y",
            "HeartBtInt": config.heartbeat_seconds,
            "ReconnectInterval": config.reconnect_seconds,
            "StartTime": f"{opened:%H:%M:%S}",
            "EndTime": f"{opened - timedelta(seconds=1):%H:%M:%S}",
            # We send nothing worth sending again, so a resend request is answered with a gap fill.
            "PersistMessages": "N",
            # A late report still counts.
            "CheckLatency": "N",
            "DataDictionary": path,
            "AllowUnknownMsgFields": "Y",
            "ValidateUserDefinedFields": "N",
            "ValidateFieldsHaveValues": "N",
            "ValidateFieldsOutOfOrder": "N",
        }.items():
            values.setString(name, str(value))
        settings = quickfix.SessionSettings()
        settings.set(values)
        settings.set(_session_id(config), values)
        yield settings
