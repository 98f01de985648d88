"""What a person is told before a change is saved, and the check that it is still true when they confirm."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from django.http import HttpRequest

from clearing.models import Scope
from risk import clock
from risk.core.days import trading_day
from risk.core.exposure import Metric
from risk.core.limits import Action, Limit, exceeds, level_reached
from risk.core.loosening import Plan
from risk.core.money import dollars
from risk.services.in_force import foresee

_FOLD = 10


@dataclass(frozen=True, slots=True)
class Caution:
    tone: Literal["danger", "warning", "good"]
    headline: str
    detail: str


WAITS = Caution(
    "warning", "This waits for a second person.", "Nothing changes until someone else approves it."
)
ASKED = "Nothing has changed yet. Another person at your firm has been asked to approve it."


def about_return(value_micros: int | None, plan: Plan) -> Iterator[Caution]:
    """Values start afresh each day, so today's says nothing of a later return."""
    standing = plan.standing
    if (
        standing
        and plan.expires_at
        and trading_day(plan.expires_at) == clock.today()
        and standing.action is not Action.NOTIFY
        and exceeds(value_micros or 0, standing.value_micros)
    ):
        yield Caution(
            "warning",
            "The standing limit's return would block trading.",
            f"The value is above its {dollars(standing.value_micros)} already.",
        )


def about_standing(old: Plan, new: Plan) -> Iterator[Caution]:
    if old.standing and not new.expires_at and new.limit != old.standing:
        yield Caution(
            "warning",
            f"The standing limit of {dollars(old.standing.value_micros)} will not return.",
            "This change has no end. To end only the temporary limit, set that amount with no end.",
        )


def cautions(scope: Scope, old: Mapping[Metric, Limit], new: Mapping[Metric, Limit | None]) -> list[Caution]:
    """The caller controls the scope's limits or is its member. `sees_flow` is then for it to check."""
    return [*_about_trading(scope, new), *about_size(old, new)]


def about_size(old: Mapping[Metric, Limit], new: Mapping[Metric, Limit | None]) -> Iterator[Caution]:
    for metric, limit in new.items():
        if limit and metric in old and (was := old[metric].value_micros) != limit.value_micros:
            smaller, larger = sorted((was, limit.value_micros))
            if larger >= _FOLD * smaller:
                how = "higher" if larger == limit.value_micros else "lower"
                times = f"{larger // smaller:,} times" if smaller else "far"
                yield Caution(
                    "warning",
                    f"The {metric.label} limit would be {times} {how}.",
                    f"It goes from {dollars(was)} to {dollars(limit.value_micros)}. Check the zeros.",
                )


def seal(what: object, shown: Sequence[Caution]) -> str:
    """Names a review. Exposure moves while it is read, so only the headlines are part of it."""
    return hashlib.sha256(repr((what, [caution.headline for caution in shown])).encode()).hexdigest()[:16]


def confirms(request: HttpRequest, current_seal: str) -> bool:
    return request.POST.get("confirm") == current_seal


def _about_trading(scope: Scope, new: Mapping[Metric, Limit | None]) -> Iterator[Caution]:
    for result in foresee(scope, dict(new)):
        limit = new[result.metric]
        now = f"Its {result.metric.label} is {dollars(result.value_micros)}"
        if result.blocks:
            orders = "Its open orders will be cancelled." if result.cancels else "Its open orders will stay."
            yield Caution("danger", f"This will block {scope.label} at once.", f"{now}. {orders}")
        elif result.cancels:
            yield Caution("danger", f"This will cancel the open orders of {scope.label}.", f"{now}.")
        elif result.releases:
            resumes = "Trading resumes unless another limit blocks it."
            yield Caution("good", f"This will lift the {result.metric.label} block.", f"{now}. {resumes}")
        elif result.stays_blocked:
            rule = "A block lifts when the limit rises to cover the value, is removed, or only notifies."
            yield Caution("warning", f"{scope.label} will stay blocked.", f"{now}. {rule}")
        elif limit and limit.action is Action.NOTIFY and exceeds(result.value_micros, limit.value_micros):
            yield Caution("warning", "This limit is breached already.", f"{now}. It blocks nothing.")
        elif limit and level_reached(result.value_micros, limit.value_micros):
            yield Caution("warning", "Little of this limit is left.", f"{now}.")
