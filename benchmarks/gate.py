"""orders answered a second by the gate, beside openpit; each accepted order is booked"""

import os
import subprocess
import sys
import tempfile
from collections import deque
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from itertools import accumulate, repeat
from pathlib import Path
from typing import Any

import openpit
from openpit import param
from openpit.pretrade import policies

from benchmarks.rates import Trial, in_turns, per_second
from risk.core.events import Micros
from risk.core.gate import Gate
from risk.core.orders import NewOrder

_ROOT = Path(__file__).resolve().parents[1]
_ORDERS = 100_000
_START = datetime(2026, 3, 2, 15, tzinfo=UTC)
_FUNDS = 10**12

_LIKE_FOR_LIKE: dict[str, dict[str, Any]] = {
    "max_shares": {"shares": 10_000},
    "max_notional": {"value": 5_000_000},
    "rate": {"messages": 1_000_000, "seconds": 1},
}
_ALL = _LIKE_FOR_LIKE | {
    "price_protection": {"dollars": 1, "percent": 5},
    "order_types": {"blocked": ["market", "iso", "late"]},
    "duplicates": {"count": 1_000, "seconds": 1},
    "capacity": {"mode": "convert"},
    "adv": {"percent": 5, "min_adv": 1_000},
    "restricted": {"symbols": [f"S{number}" for number in range(1_000)]},
    "stp": {"modifier": "cancel_newest", "level": "member"},
}


def run(rounds: int) -> None:
    print(" As a plain install has it:")
    compare(rounds)
    print(" With the core compiled:", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        wheel = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", folder, _ROOT]
        subprocess.run(wheel, env=os.environ | {"HATCH_BUILD_HOOKS_ENABLE": "true"}, check=True)
        script = f"from benchmarks.gate import compare; compare({rounds})"
        paths = {"PYTHONPATH": os.pathsep.join([folder, str(_ROOT)])}
        subprocess.run([sys.executable, "-P", "-c", script], env=os.environ | paths, check=True)


def compare(rounds: int) -> None:
    trials = {
        "gate, prebuilt orders": _trial(lambda: _gate(_LIKE_FOR_LIKE), _our_order, prebuilt=True),
        "openpit, prebuilt orders": _trial(_openpit, _their_order, prebuilt=True),
        "gate, building each order": _trial(lambda: _gate(_LIKE_FOR_LIKE), _our_order, prebuilt=False),
        "openpit, building each order": _trial(_openpit, _their_order, prebuilt=False),
        "gate, all controls, prebuilt orders": _trial(lambda: _gate(_ALL), _our_order, prebuilt=True),
    }
    ours, theirs, ours_built, theirs_built, _ = in_turns(trials, rounds, "orders/s")
    print(f"  {ours / theirs:.2f} times openpit prebuilt, and {ours_built / theirs_built:.1f} with building")


def _trial(
    start: Callable[[], Callable[[Any], object]], build: Callable[[int], Any], *, prebuilt: bool
) -> Trial:
    def trial() -> float:
        rejects, orders = start(), map(build, range(_ORDERS))
        stream = list(orders) if prebuilt else orders

        def work() -> None:
            if any(map(rejects, stream)):
                raise AssertionError("An order was rejected, so less was measured than was meant")

        return per_second(_ORDERS, work)

    return trial


def _gate(controls: dict[str, dict[str, Any]]) -> Callable[[NewOrder], object]:
    session = {"session": "NORTH1", "interface": "binary", "mpids": ["NRTA"]}
    snapshot = {
        "day": "2026-03-02",
        "members": [{"firm": "NORTH", "mpids": ["NRTA"], "sessions": [session]}],
        "controls": [
            {"scope": "session:NORTH1", "control": name, "parameters": terms}
            for name, terms in controls.items()
        ],
        "limits": [
            {"scope": "mpid:NRTA", "metric": metric, "value": str(_FUNDS), "action": "cancel_and_block"}
            for metric in ("gross_trade", "gross_open", "gross_total")
        ],
    }
    gate = Gate(snapshot, deque(maxlen=1).append)
    market = gate.markets["AAPL"]
    market.bid, market.ask, market.adv = 185_490_000, 185_510_000, 50_000_000
    return gate.admit


def _our_order(number: int) -> NewOrder:
    return NewOrder(
        id=(name := str(number)),
        ts=next(_CLOCK),
        mpid="NRTA",
        session="NORTH1",
        order_id=name,
        symbol="AAPL",
        side="buy",
        qty=100 + number % 400,
        price=Micros(185_000_000 + number % 50 * 10_000),
    )


_CLOCK = accumulate(repeat(timedelta(microseconds=50)), initial=_START)


def _openpit() -> Callable[[Any], object]:
    size = policies.OrderSizeLimit(max_quantity=param.Quantity("10000"), max_notional=param.Volume("5000000"))
    rate = policies.RateLimit(max_orders=1_000_000, window=timedelta(seconds=1))
    engine = (
        openpit.Engine.builder()
        .no_sync()
        .builtin(
            policies.build_order_size_limit().broker_barrier(policies.OrderSizeBrokerBarrier(limit=size))
        )
        .builtin(policies.build_rate_limit().broker_barrier(policies.RateLimitBrokerBarrier(limit=rate)))
        .builtin(policies.build_spot_funds())
        .build()
    )
    funds = openpit.AccountAdjustment(
        operation=openpit.AccountAdjustmentBalanceOperation(asset="USD"),
        amount=openpit.AccountAdjustmentAmount(
            balance=param.AdjustmentAmount.absolute(param.PositionSize(str(_FUNDS)))
        ),
    )
    engine.apply_account_adjustment(account_id=_ACCOUNT, adjustments=[funds])
    execute = engine.execute_pre_trade

    def rejects(order: Any) -> object:
        reservation = execute(order=order).reservation
        return reservation.commit() if reservation else True

    return rejects


_ACCOUNT, _INSTRUMENT = param.AccountId.from_int(1), openpit.Instrument("AAPL", "USD")


def _their_order(number: int) -> Any:
    operation = openpit.OrderOperation(
        instrument=_INSTRUMENT,
        account_id=_ACCOUNT,
        side=param.Side.BUY,
        trade_amount=param.TradeAmount.quantity(100 + number % 400),
        price=param.Price(f"185.{number % 50:02}"),
    )
    return openpit.Order(operation=operation)
