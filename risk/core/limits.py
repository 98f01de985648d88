"""A value against its limit: alerts (Rule 2618(a)(5)), breach and release (Rule 2618(a)(6))."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from enum import StrEnum

from risk.core.exposure import Metric

STANDARD_LEVELS = (75, 90)
BREACH = 100
LEVELS = (*STANDARD_LEVELS, BREACH)

NEVER = 1 << 200
"""A size that no value reaches."""

FAR = 1 << 60
"""Stands in for it in shortcuts, where too small only costs a second look. It fits a machine word."""

EVERYONE = 0
"""The track of the standard levels. A subscription with levels of its own has a track under its id."""

Tracks = Mapping[int, Sequence[int]]


class Action(StrEnum):
    CANCEL_AND_BLOCK = "cancel_and_block"
    BLOCK = "block"
    NOTIFY = "notify"


@dataclass(frozen=True, slots=True)
class Limit:
    value_micros: int
    action: Action = Action.CANCEL_AND_BLOCK


@dataclass(frozen=True, slots=True)
class Crossing:
    """All that one event, or one change of a setting, set off under one limit."""

    day: date
    scope: str
    metric: Metric
    limit: Limit
    value_micros: int
    levels: Mapping[int, int]
    """The level newly reached, by track. A breach is on everyone's track alone."""
    blocks: bool = False
    cancels: bool = False


def exceeds(value_micros: int, limit_micros: int) -> bool:
    """A limit is a maximum, and bounds the size of a net value: equal is no breach, −$2M breaches $1M."""
    return abs(value_micros) > limit_micros


def threshold(limit_micros: int, level: int) -> int:
    """The least size that reaches a level. Zero reaches nothing, even under a limit of zero."""
    if level == BREACH:
        return limit_micros + 1
    return max(1, -(-limit_micros * level // 100))


def level_reached(value_micros: int, limit_micros: int, levels: Sequence[int] = STANDARD_LEVELS) -> int:
    size = abs(value_micros)
    return max((level for level in (*levels, BREACH) if size >= threshold(limit_micros, level)), default=0)


def utilization(value_micros: int, limit_micros: int) -> Decimal:
    """In percent, with two decimals."""
    return Decimal(f"{basis_points(value_micros, limit_micros)}e-2")


def basis_points(value_micros: int, limit_micros: int) -> int:
    """Of the limit. Rounded down, so that it never shows a level that was not reached."""
    if not limit_micros:
        return 10_000 if value_micros else 0
    return abs(value_micros) * 10_000 // limit_micros


def seconds_to_limit(earlier_micros: int, value_micros: int, seconds: int, limit_micros: int) -> int | None:
    """If the value goes on as it has over the last `seconds`. None if it is not moving toward the limit."""
    gained = (value_micros - earlier_micros) * (1 if value_micros >= 0 else -1)
    left = limit_micros - abs(value_micros)
    return left * seconds // gained if gained > 0 and left > 0 else None


def lifts_block(old: Limit, new: Limit | None, value_micros: int) -> bool:
    if new is None or new.action is Action.NOTIFY:
        return True
    return new.value_micros > old.value_micros and not exceeds(value_micros, new.value_micros)


@dataclass(slots=True)
class Watch:
    """One limit on one day: which levels are used, and what has been done about a breach."""

    day: date
    scope: str
    metric: Metric
    limit: Limit
    tracks: Tracks
    live: bool
    """Whether a breach may block. A day that has ended only records alerts."""
    used: dict[int, int] = field(default_factory=dict)
    block: Action | None = None
    quiet_below: int = field(init=False)
    """A smaller size can set nothing off, which spares nearly every event the work of `observe`."""

    def __post_init__(self) -> None:
        self._aim()

    def observe(self, value_micros: int) -> Crossing | None:
        if exceeds(value_micros, self.limit.value_micros):
            return self.breach(value_micros)
        levels = {
            track: level
            for track, wanted in self.tracks.items()
            if (level := level_reached(value_micros, self.limit.value_micros, wanted))
            > self.used.get(track, 0)
        }
        if not levels:
            return None
        self.used.update(levels)
        self._aim()
        return Crossing(self.day, self.scope, self.metric, self.limit, value_micros, levels)

    def breach(self, value_micros: int) -> Crossing | None:
        """The value exceeds the limit, or would have, had the gate not rejected the order."""
        levels = {EVERYONE: BREACH} if self.used.get(EVERYONE) != BREACH else {}
        self.used.update(dict.fromkeys(self.tracks, BREACH))
        blocks = cancels = False
        if self._must_act():
            blocks = self.block is None
            cancels = self.limit.action is Action.CANCEL_AND_BLOCK
            self.block = self.limit.action
        self._aim()
        if not (levels or blocks or cancels):
            return None
        return Crossing(self.day, self.scope, self.metric, self.limit, value_micros, levels, blocks, cancels)

    def _must_act(self) -> bool:
        """Whether a breach would call for more than has been done."""
        if not self.live or self.limit.action is Action.NOTIFY:
            return False
        return self.block is not Action.CANCEL_AND_BLOCK and self.block is not self.limit.action

    def _aim(self) -> None:
        waiting = [
            level
            for track, wanted in self.tracks.items()
            for level in (*wanted, BREACH)
            if level > self.used.get(track, 0)
        ]
        if self._must_act():
            waiting.append(BREACH)
        self.quiet_below = threshold(self.limit.value_micros, min(waiting)) if waiting else NEVER
