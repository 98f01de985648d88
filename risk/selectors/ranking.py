"""Limits by urgency, from bare numbers, so that a page of thousands loads only what it shows."""

from dataclasses import dataclass

from django.db.models import Case, Exists, F, FilteredRelation, Func, OuterRef, Q, QuerySet, Value, When
from django.db.models.functions import Abs, Coalesce

from clearing.actors import Actor
from clearing.models import Scope
from risk import clock
from risk.core.exposure import Metric
from risk.core.limits import STANDARD_LEVELS
from risk.models import BlockKind, LimitSetting
from risk.models.fields import MicrosField
from risk.selectors.blocks import active
from risk.selectors.visibility import flow_scopes

_WHOLE = 10_000
"""As `utilization` does, it counts whole hundredths of a percent."""
_CLOSE = min(STANDARD_LEVELS) * 100

_VALUES = {
    Metric.GROSS_TRADE: F("today__gross_trade"),
    Metric.NET_TRADE: F("today__net_trade"),
    Metric.GROSS_OPEN: F("today__gross_open"),
    Metric.NET_OPEN: F("today__net_open"),
    Metric.GROSS_TOTAL: F("today__gross_trade") + F("today__gross_open"),
    Metric.NET_TOTAL: F("today__net_trade") + F("today__net_open"),
}


@dataclass(frozen=True, slots=True)
class Ranking:
    limits: list[tuple[int, str]]
    """Scope ids and metrics: the blocked ones, and then the most used."""
    blocked: int
    close: int
    unlimited: list[int]
    """The ids of the scopes that have none."""


def rank(actor: Actor, scopes: QuerySet[Scope]) -> Ranking:
    """The caller sees the settings of `scopes`. Flow that it does not see has no bearing on the order."""
    today, micros = clock.today(), MicrosField()
    seen = Q(scope__in=flow_scopes(actor, today))
    breach = active().filter(kind=BlockKind.BREACH, scope=OuterRef("scope"), metric=OuterRef("metric"))
    value = Case(*(When(metric=name, then=sum_) for name, sum_ in _VALUES.items()), output_field=micros)
    by_name = scopes.order_by("firm__code", "key").values_list("pk", flat=True)
    places = {pk: place for place, pk in enumerate(by_name)}
    found = (
        LimitSetting.objects.in_force()
        .filter(scope__in=scopes)
        .annotate(today=FilteredRelation("scope__exposures", condition=Q(scope__exposures__day=today)))
        .alias(size=Abs(Coalesce(value, 0, output_field=micros)))
        .annotate(
            blocked=Case(When(seen & Q(Exists(breach)), then=True), default=False),
            used=Case(
                When(~seen, then=-1),
                When(size=0, then=0),
                When(value_micros=0, then=_WHOLE),
                default=Func(F("size") * Value(_WHOLE), "value_micros", function="div"),
                output_field=micros,
            ),
        )
        .values_list("scope", "metric", "blocked", "used")
    )
    # A scope that was registered between the two queries waits for the next look.
    rows = [row for row in found if row[0] in places]
    rows.sort(key=lambda row: (not row[2], -row[3], places[row[0]], row[1]))
    limited = {row[0] for row in rows}
    return Ranking(
        [row[:2] for row in rows],
        sum(blocked for _, _, blocked, _ in rows),
        sum(used >= _CLOSE and not blocked for _, _, blocked, used in rows),
        [pk for pk in places if pk not in limited],
    )
