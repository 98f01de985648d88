"""A scope's standing as table rows, each with its state in a word and what the reader can do about it."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

from clearing.actors import Actor
from risk.core.exposure import Metric
from risk.core.limits import BREACH, STANDARD_LEVELS
from risk.selectors.blocks import BlockRow
from risk.selectors.limits import LimitUse
from risk.selectors.standings import Standing


@dataclass(frozen=True, slots=True)
class Row:
    standing: Standing
    metric: Metric
    may_change: bool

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

    @property
    def is_close(self) -> bool:
        return not self.block and self.level >= min(STANDARD_LEVELS)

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
