"""A scope's standing as table rows, each with its state in a word and what the reader can do about it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

from django.utils import timezone

from clearing.actors import Actor
from risk import clock
from risk.core.days import day_span
from risk.core.exposure import Metric
from risk.core.limits import BREACH, seconds_to_limit
from risk.selectors import flow
from risk.selectors.blocks import BlockRow
from risk.selectors.limits import LimitUse
from risk.selectors.standings import Standing

_HORIZON_SECONDS = 3 * 3_600


@dataclass(frozen=True, slots=True)
class Row:
    standing: Standing
    metric: Metric
    may_change: bool
    minutes_left: int | None = None
    """Until the limit, at the pace of the last quarter of an hour."""

    @property
    def key(self) -> tuple[int, str]:
        return self.standing.scope.pk, self.metric

    @property
    def use(self) -> LimitUse | None:
        return self.standing.uses.get(self.metric)

    @property
    def block(self) -> BlockRow | None:
        return self.standing.block_on(self.metric)

    @property
    def value_micros(self) -> int | None:
        return None if self.standing.exposure is None else self.standing.exposure[self.metric]

    @property
    def level(self) -> int:
        return BREACH if self.block else self.use.level if self.use else 0

    @property
    def state(self) -> str:
        if self.block:
            return "Blocked"
        if self.use is None:
            return "No limit"
        if self.value_micros is None:
            return "Hidden"
        return "Breached" if self.level == BREACH else f"At {self.level}%" if self.level else "OK"

    def urgency(self) -> tuple[bool, Decimal]:
        used = self.use.utilization if self.use else None
        return bool(self.block), Decimal(-1) if used is None else used


def may_change(actor: Actor, standing: Standing) -> bool:
    return actor.firm == standing.controlled_by and not actor.read_only


def all_metrics(actor: Actor, standing: Standing) -> list[Row]:
    return [Row(standing, metric, may_change(actor, standing)) for metric in Metric]


def limit_rows(actor: Actor, standings: list[Standing]) -> list[Row]:
    """One for each limit, the most urgent first."""

    def rows() -> Iterator[Row]:
        for standing in standings:
            for metric in sorted(standing.uses):
                yield Row(standing, metric, may_change(actor, standing))

    return sorted(rows(), key=Row.urgency, reverse=True)


def with_estimates(rows: Sequence[Row]) -> list[Row]:
    """For those that would get there today."""
    paces = flow.paces({row.standing.scope.pk for row in rows if row.value_micros})
    left_today = (day_span(clock.today())[1] - timezone.now()).total_seconds()

    def estimated(row: Row) -> Row:
        if (
            row.use
            and row.value_micros
            and not row.standing.blocked
            and (pace := paces.get(row.standing.scope.pk))
        ):
            seconds = seconds_to_limit(
                pace[0][row.metric], row.value_micros, pace[1], row.use.setting.value_micros
            )
            if seconds is not None and seconds < min(left_today, _HORIZON_SECONDS):
                return replace(row, minutes_left=max(1, seconds // 60))
        return row

    return [estimated(row) for row in rows]
