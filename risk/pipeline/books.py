"""Firms' ledgers, filled from Postgres and written back in sets. The caller holds the firms' locks."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from datetime import date, datetime, timedelta
from functools import cached_property

from django.utils import timezone
from msgspec.structs import astuple

from clearing.models import Scope, ScopeKind
from risk import clock
from risk.core.days import trading_day
from risk.core.entries import Key, OpenOrder, Scopes, Trade
from risk.core.exposure import Exposure, Metric
from risk.core.ledger import Account, Ledger
from risk.core.limits import STANDARD_LEVELS, Action, Limit
from risk.core.members import Member
from risk.models import Block, BlockKind, DailyExposure, LimitSetting, Sample, Subscription
from risk.pipeline import sql
from risk.pipeline.entries import Entries

_MINUTE = timedelta(minutes=1)

_AccountKey = tuple[date, str]
_Values = tuple[int, int, int, int]


class Books:
    """One firm's ledger, and what has changed in it since it was loaded."""

    def __init__(self, firm_id: int, scope_ids: Mapping[str, int], ledger: Ledger) -> None:
        self.firm_id = firm_id
        self.ledger = ledger
        self.unreleased_blocks: list[Block] = []
        self._scope_ids = scope_ids
        self._now = timezone.now()
        self._stored: dict[_AccountKey, tuple[_Values, str]] = {}
        self._sampled: dict[_AccountKey, _Values] = {}
        self._minutes: dict[_AccountKey, datetime | None] = {}
        self._samples: dict[tuple[int, datetime], _Values] = {}

    @cached_property
    def scopes(self) -> dict[str, Scope]:
        return {scope.key: scope for scope in Scope.objects.filter(firm=self.firm_id).select_related("firm")}

    def open_account(
        self,
        key: _AccountKey,
        values: _Values,
        used_levels: dict[str, dict[str, int]],
        minute: datetime | None,
    ) -> None:
        used = {
            Metric(metric): {int(track): level for track, level in tracks.items()}
            for metric, tracks in used_levels.items()
        }
        blocks = {
            Metric(block.metric): Action(block.action)
            for block in self.unreleased_blocks
            if block.kind == BlockKind.BREACH and (block.day, block.scope.key) == key
        }
        account = self.ledger.open_account(*key, Exposure(*values), used, blocks)
        self._stored[key] = (values, _used_levels(account))
        self._sampled[key], self._minutes[key] = values, minute

    def sample(self, minute: datetime) -> None:
        """Note, for the chart, the values that have moved since the last call."""
        for key, account in self.ledger.accounts.items():
            if (values := _values(account)) != self._sampled.get(key):
                day, scope_id = key[0], self._scope_ids[key[1]]
                if (last := self._minutes.get(key)) and minute <= self._now < last - _MINUTE:
                    self._forget_the_future(scope_id)
                    self._minutes[key] = None
                # A bust of an earlier day's fill has a time of its own, outside that day.
                moments = [self._minutes.get(key), minute if trading_day(minute) == day else None]
                if latest := max(filter(None, moments), default=None):
                    self._samples[scope_id, latest] = values
                self._sampled[key], self._minutes[key] = values, latest

    def new_samples(self) -> Iterator[sql.Row]:
        return ((*key, *values) for key, values in self._samples.items())

    def changed_accounts(self) -> Iterator[sql.Row]:
        for key, account in self.ledger.accounts.items():
            day, scope = key
            values, used = _values(account), _used_levels(account)
            if (values, used) != self._stored.get(key):
                yield self._scope_ids[scope], day, *values, used, self._minutes.get(key)

    def _forget_the_future(self, scope_id: int) -> None:
        """Events stamped later today must not flatten the chart until then."""
        Sample.objects.filter(scope=scope_id, minute__gt=self._now).delete()
        self._samples = {
            at: row for at, row in self._samples.items() if at[0] != scope_id or at[1] <= self._now
        }


class Shelf(dict[int, Books]):
    """The books of several firms, by id, at the same number of queries as one firm's."""

    def __init__(self, firm_ids: Iterable[int]) -> None:
        self.today = clock.today()
        self._orders: dict[int, dict[Key, sql.Row]] = {}
        self._trades: dict[int, dict[Key, sql.Row]] = {}
        scope_ids: dict[int, dict[str, int]] = {firm_id: {} for firm_id in firm_ids}
        sessions: dict[int, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
        codes = {}
        covered = Scope.objects.filter(firm__in=scope_ids).values_list("firm", "key", "pk", "mpids__code")
        for firm_id, key, pk, mpid in covered:
            scope_ids[firm_id][key] = pk
            kind, _, code = key.partition(":")
            if kind == ScopeKind.FIRM:
                codes[firm_id] = code
            elif kind == ScopeKind.SESSION and mpid:
                sessions[firm_id][code].add(mpid)
        self._scopes = {pk: (firm_id, key) for firm_id, own in scope_ids.items() for key, pk in own.items()}
        limits, tracks = self._limits(scope_ids), self._tracks(scope_ids)
        for firm_id, own in scope_ids.items():
            member = Member(codes[firm_id], dict(sessions[firm_id]))
            self[firm_id] = Books(firm_id, own, Ledger(member, self.today, limits[firm_id], tracks[firm_id]))
        for block in Block.objects.unreleased().filter(scope__firm__in=scope_ids).select_related("scope"):
            self[block.scope.firm_id].unreleased_blocks.append(block)

    def load_accounts(self, days: Collection[date]) -> None:
        stored = DailyExposure.objects.filter(scope__firm__in=list(self), day__in=days)
        for row in stored.values_list(
            "scope", "day", "used_levels", "minute", "gross_trade", "net_trade", "gross_open", "net_open"
        ):
            scope_id, day, used, minute = row[:4]
            firm_id, key = self._scopes[scope_id]
            self[firm_id].open_account((day, key), row[4:], used, minute)

    def load_for(self, batch: Mapping[int, Entries]) -> None:
        """The accounts of its days, and only the orders and fills that it names."""
        self.load_accounts({day for own in batch.values() for day in {*own.days, *own.amended_days()}})
        named = {firm_id: entries.named() for firm_id, entries in batch.items()}
        self._orders = sql.ORDERS.fetch({firm_id: orders for firm_id, (orders, _) in named.items()})
        self._trades = sql.TRADES.fetch({firm_id: trades for firm_id, (_, trades) in named.items()})
        for firm_id in batch:
            ledger = self[firm_id].ledger
            for key, (scopes, *rest) in self._orders[firm_id].items():
                ledger.orders[key] = OpenOrder(tuple(scopes.split()), *rest)
            for key, (scopes, *rest) in self._trades[firm_id].items():
                ledger.trades[key] = Trade(tuple(scopes.split()), *rest)

    def save(self) -> None:
        orders, trades = {}, {}
        for firm_id, books in self.items():
            orders[firm_id] = {key: _row(*astuple(order)) for key, order in books.ledger.orders.items()}
            trades[firm_id] = {key: _row(*trade) for key, trade in books.ledger.trades.items()}
        sql.ORDERS.replace(self._orders, orders)
        sql.TRADES.replace(self._trades, trades)
        sql.SAMPLES.upsert([row for books in self.values() for row in books.new_samples()])
        sql.EXPOSURES.upsert([row for books in self.values() for row in books.changed_accounts()])

    def _limits(self, firm_ids: Collection[int]) -> dict[int, dict[str, dict[Metric, Limit]]]:
        limits: dict[int, dict[str, dict[Metric, Limit]]] = defaultdict(lambda: defaultdict(dict))
        in_force = LimitSetting.objects.in_force().filter(scope__firm__in=firm_ids)
        for scope_id, metric, value_micros, action in in_force.values_list(
            "scope", "metric", "value_micros", "action"
        ):
            firm_id, key = self._scopes[scope_id]
            limits[firm_id][key][Metric(metric)] = Limit(value_micros, Action(action))
        return limits

    def _tracks(self, firm_ids: Collection[int]) -> dict[int, dict[str, dict[int, list[int]]]]:
        tracks: dict[int, dict[str, dict[int, list[int]]]] = defaultdict(dict)
        own_levels = Subscription.objects.filter(scope__firm__in=firm_ids).exclude(
            levels=list(STANDARD_LEVELS)
        )
        for scope_id, pk, levels in own_levels.values_list("scope", "pk", "levels"):
            firm_id, key = self._scopes[scope_id]
            tracks[firm_id].setdefault(key, {})[pk] = levels
        return tracks


def _values(account: Account) -> _Values:
    exposure = account.exposure
    return exposure.gross_trade, exposure.net_trade, exposure.gross_open, exposure.net_open


def _used_levels(account: Account) -> str:
    used = {metric: watch.used for metric, watch in account.watches.items() if watch.used}
    return json.dumps(used) if used else "{}"


def _row(scopes: Scopes, *rest: object) -> sql.Row:
    return " ".join(scopes), *rest
