"""Simulated trading. It is an engine like any other: it posts events, and obeys and confirms commands."""

import itertools
import logging
import random
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any

from risk.client.api import PortalApi, PortalError
from risk.core.days import trading_day
from risk.core.events import Cancel, Fill, Micros, Order
from risk.core.money import MICROS_PER_DOLLAR
from risk.feeds.jsonl import format_event

_PRICES_CENTS = {"AAPL": 24_810, "MSFT": 47_125, "NVDA": 18_240, "JPM": 30_560, "XOM": 11_835}
_HISTORY = timedelta(minutes=40)

# NRTA's limit is $10M. From $6.4M at this pace it passes 75% in 11 s, 90% in 26 s and the limit in 36 s.
_RUSH_DOLLARS_PER_SECOND = 100_000
_CALM_DOLLARS_PER_SECOND = 1_500

logger = logging.getLogger(__name__)


@dataclass
class Desk:
    firm: str
    mpid: str
    sessions: tuple[str, ...]
    opening_dollars: int
    traded_micros: int = 0
    orders: list[Order] = field(default_factory=list)

    def scopes(self, session: str) -> set[str]:
        return {f"firm:{self.firm}", f"mpid:{self.mpid}", f"session:{session}"}


class Market:
    def __init__(self, portal: PortalApi) -> None:
        self._portal = portal
        self._random = random.Random(2618)
        self._ids = itertools.count(1)
        self._lines: list[bytes] = []
        self._blocks: dict[int, str] = {}
        self._seq = 0
        self._rusher = Desk("NORTH", "NRTA", ("NORTH1", "NORTH2"), 6_400_000)
        self._desks = [
            self._rusher,
            Desk("NORTH", "NRTB", ("NORTH2",), 4_500_000),
            Desk("EAST", "ESTA", ("EAST1",), 6_800_000),
            Desk("EAST", "ESTB", ("EAST2",), 3_000_000),
            Desk("WEST", "WSTA", ("WEST1", "WEST2"), 5_000_000),
        ]
        self._rushing_since: float | None = time.monotonic()
        self._day = trading_day(datetime.now(UTC))

    def play_the_day_so_far(self) -> None:
        now = datetime.now(UTC)
        moments = [now - _HISTORY * step / 120 for step in range(120, -1, -1)]
        moments = [moment for moment in moments if trading_day(moment) == self._day]
        for step, moment in enumerate(moments, 1):
            for desk in self._desks:
                self._trade_up_to(
                    desk, desk.opening_dollars * MICROS_PER_DOLLAR * step // len(moments), moment
                )
        self._flush()

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            try:
                self._tick()
            except PortalError as error:
                logger.warning("The demo's engine is waiting for the portal: %s", error)
                stop.wait(1)

    def _tick(self) -> None:
        commands = self._portal.commands(self._seq, wait_seconds=0.5)
        now = datetime.now(UTC)
        if trading_day(now) != self._day:
            self._day = trading_day(now)
            for desk in self._desks:
                desk.traded_micros, desk.orders = 0, []
        for command in commands:
            self._obey(command, now)
        for desk in self._desks:
            if desk is self._rusher and self._rushing_since:
                dollars = desk.opening_dollars + int(
                    (time.monotonic() - self._rushing_since) * _RUSH_DOLLARS_PER_SECOND
                )
                self._trade_up_to(desk, dollars * MICROS_PER_DOLLAR, now)
            elif desk is self._rusher or self._random.random() < 0.2:
                self._trade(
                    desk, self._random.randint(1, 3 * _CALM_DOLLARS_PER_SECOND) * MICROS_PER_DOLLAR, now
                )
        self._flush()
        if commands:
            self._portal.confirm(self._seq)

    def _obey(self, command: Any, now: datetime) -> None:
        self._seq = command["seq"]
        if command["type"] == "block":
            self._blocks[command["block_id"]] = command["scope"]
            if command["scope"] == f"mpid:{self._rusher.mpid}":
                self._rushing_since = None
        elif command["type"] == "unblock":
            self._blocks.pop(command["block_id"], None)
        elif command["type"] == "cancel_open":
            for desk in self._desks:
                for order in [
                    order for order in desk.orders if command["scope"] in desk.scopes(order.session)
                ]:
                    self._cancel(desk, order, now, "limit")

    def _trade_up_to(self, desk: Desk, target_micros: int, now: datetime) -> None:
        while desk.traded_micros < target_micros:
            if not self._trade(desk, self._random.randint(15_000, 90_000) * MICROS_PER_DOLLAR, now):
                return

    def _trade(self, desk: Desk, size_micros: int, now: datetime) -> bool:
        """One order that fills and one that rests. False if the desk is blocked."""
        sessions = [name for name in desk.sessions if desk.scopes(name).isdisjoint(self._blocks.values())]
        if not sessions:
            return False
        order = self._order(desk, self._random.choice(sessions), size_micros, now)
        price = Micros(order.price or 0)
        terms: dict[str, Any] = {"order_id": order.order_id, "symbol": order.symbol, "side": order.side}
        self._emit(Fill, desk, order.session, now, qty=order.qty, price=price, **terms)
        desk.traded_micros += order.qty * price
        resting_micros = self._random.randint(30_000, 150_000) * MICROS_PER_DOLLAR
        desk.orders.append(self._order(desk, self._random.choice(sessions), resting_micros, now))
        if len(desk.orders) > 10:
            self._cancel(desk, desk.orders[0], now, "user")
        return True

    def _order(self, desk: Desk, session: str, size_micros: int, now: datetime) -> Order:
        symbol = self._random.choice(list(_PRICES_CENTS))
        price = Micros((_PRICES_CENTS[symbol] + self._random.randint(-40, 40)) * 10_000)
        side = self._random.choice(("buy", "sell"))
        terms = {"order_id": f"o{next(self._ids)}", "symbol": symbol, "side": side, "price": price}
        order: Order = self._emit(Order, desk, session, now, qty=max(1, size_micros // price), **terms)
        return order

    def _cancel(self, desk: Desk, order: Order, now: datetime, reason: str) -> None:
        desk.orders.remove(order)
        self._emit(Cancel, desk, order.session, now, order_id=order.order_id, reason=reason)

    def _emit(
        self, kind: type[Order | Fill | Cancel], desk: Desk, session: str, now: datetime, **terms: Any
    ) -> Any:
        event = kind(id=f"e{next(self._ids)}", ts=now, mpid=desk.mpid, session=session, **terms)
        self._lines.append(format_event(event))
        return event

    def _flush(self) -> None:
        # An empty request is a heartbeat.
        while True:
            self._portal.send(self._lines[:5_000])
            del self._lines[:5_000]
            if not self._lines:
                return


@contextmanager
def trading(url: str, token: str) -> Iterator[None]:
    market, stop = Market(PortalApi(url, token)), threading.Event()
    market.play_the_day_so_far()
    thread = threading.Thread(target=market.run, args=[stop], daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(2)
