"""A firm's ledger, filled from Postgres and written back. The caller holds the firm's lock."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import date, datetime, timedelta

from django.utils import timezone
from msgspec.structs import astuple

from clearing.models import Coverage, Firm, ScopeKind
from risk import clock
from risk.core.days import trading_day
from risk.core.entries import Key, OpenOrder, Scopes, Trade
from risk.core.exposure import Metric
from risk.core.ledger import Account, Ledger
from risk.core.limits import Action, Limit, Tracks
from risk.core.members import Member
from risk.models import Block, BlockKind, DailyExposure, LimitSetting, Sample, Subscription
from risk.pipeline import sql

_MINUTE = timedelta(minutes=1)

_AccountKey = tuple[date, str]
_Values = tuple[int, int, int, int]


class Books:
    def __init__(self, firm: Firm) -> None:
        self.firm = firm
        self.scopes = {scope.key: scope for scope in firm.scopes.all()}
        self.ledger = Ledger(self._member(), clock.today(), self._limits(), self._tracks())
        self.unreleased_blocks = list(
            Block.objects.unreleased().filter(scope__firm=firm).select_related("scope")
        )
        self._now = timezone.now()
        self._stored: dict[_AccountKey, tuple[_Values, str]] = {}
        self._orders: dict[Key, sql.Row] = {}
        self._trades: dict[Key, sql.Row] = {}
        self._sampled: dict[_AccountKey, _Values] = {}
        self._minutes: dict[_AccountKey, datetime | None] = {}
        self._samples: dict[tuple[int, datetime], _Values] = {}

    def load_accounts(self, days: Iterable[date]) -> None:
        blocks: dict[_AccountKey, dict[Metric, Action]] = defaultdict(dict)
        for block in self.unreleased_blocks:
            if block.day and block.kind == BlockKind.BREACH:
                blocks[block.day, block.scope.key][Metric(block.metric)] = Action(block.action)
        keys = {scope.pk: key for key, scope in self.scopes.items()}
        for row in DailyExposure.objects.filter(scope__in=keys, day__in=days):
            key = (row.day, keys[row.scope_id])
            used = {
                Metric(metric): {int(track): level for track, level in tracks.items()}
                for metric, tracks in row.used_levels.items()
            }
            account = self.ledger.open_account(*key, row.exposure, used, blocks[key])
            self._stored[key] = (_values(account), _used_levels(account))
            self._sampled[key] = _values(account)
            self._minutes[key] = row.minute

    def load_entries(self, order_keys: Collection[Key], trade_keys: Collection[Key]) -> None:
        self._orders = sql.ORDERS.fetch(self.firm.pk, order_keys)
        self._trades = sql.TRADES.fetch(self.firm.pk, trade_keys)
        for key, (scopes, *rest) in self._orders.items():
            self.ledger.orders[key] = OpenOrder(tuple(scopes.split()), *rest)
        for key, (scopes, *rest) in self._trades.items():
            self.ledger.trades[key] = Trade(tuple(scopes.split()), *rest)

    def sample(self, minute: datetime) -> None:
        """Note, for the chart, the values that have moved since the last call."""
        for key, account in self.ledger.accounts.items():
            if (values := _values(account)) != self._sampled.get(key):
                day, scope = key
                if (last := self._minutes.get(key)) and minute <= self._now < last - _MINUTE:
                    # Events stamped later today must not flatten the chart until then.
                    Sample.objects.filter(scope=self.scopes[scope], minute__gt=self._now).delete()
                    self._samples = {
                        at: row
                        for at, row in self._samples.items()
                        if at[0] != self.scopes[scope].pk or at[1] <= self._now
                    }
                    self._minutes[key] = None
                # A bust of an earlier day's fill has a time of its own, outside that day.
                moments = [self._minutes.get(key), minute if trading_day(minute) == day else None]
                if latest := max(filter(None, moments), default=None):
                    self._samples[self.scopes[scope].pk, latest] = values
                self._sampled[key], self._minutes[key] = values, latest

    def save(self) -> None:
        sql.ORDERS.replace(
            self.firm.pk,
            self._orders,
            {key: _row(*astuple(order)) for key, order in self.ledger.orders.items()},
        )
        sql.TRADES.replace(
            self.firm.pk, self._trades, {key: _row(*trade) for key, trade in self.ledger.trades.items()}
        )
        sql.SAMPLES.upsert([(*key, *values) for key, values in self._samples.items()])
        changed = []
        for key, account in self.ledger.accounts.items():
            day, scope = key
            values, used = _values(account), _used_levels(account)
            if (values, used) != self._stored.get(key):
                changed.append((self.scopes[scope].pk, day, *values, used, self._minutes.get(key)))
        sql.EXPOSURES.upsert(changed)

    def _member(self) -> Member:
        sessions: dict[str, set[str]] = defaultdict(set)
        carried = Coverage.objects.filter(scope__firm=self.firm, scope__kind=ScopeKind.SESSION)
        for key, mpid in carried.values_list("scope__key", "mpid__code"):
            sessions[self.scopes[key].code].add(mpid)
        return Member(self.firm.code, dict(sessions))

    def _limits(self) -> dict[str, dict[Metric, Limit]]:
        limits: dict[str, dict[Metric, Limit]] = defaultdict(dict)
        in_force = LimitSetting.objects.in_force().filter(scope__firm=self.firm)
        for key, metric, value_micros, action in in_force.values_list(
            "scope__key", "metric", "value_micros", "action"
        ):
            limits[key][Metric(metric)] = Limit(value_micros, Action(action))
        return limits

    def _tracks(self) -> dict[str, Tracks]:
        tracks: dict[str, dict[int, list[int]]] = defaultdict(dict)
        for subscription in Subscription.objects.filter(scope__firm=self.firm).select_related("scope"):
            if subscription.has_own_levels:
                tracks[subscription.scope.key][subscription.pk] = subscription.levels
        return dict(tracks)


def _values(account: Account) -> _Values:
    exposure = account.exposure
    return exposure.gross_trade, exposure.net_trade, exposure.gross_open, exposure.net_open


def _used_levels(account: Account) -> str:
    return json.dumps({metric: watch.used for metric, watch in account.watches.items() if watch.used})


def _row(scopes: Scopes, *rest: object) -> sql.Row:
    return " ".join(scopes), *rest
