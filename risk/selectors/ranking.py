"""Limits by urgency, from bare numbers, so that a page of thousands loads only what it shows."""

from dataclasses import dataclass

from django.db.models import Case, FilteredRelation, Q, QuerySet, When
from django.db.models.functions import Coalesce

from clearing.actors import Actor
from clearing.models import Scope
from risk import clock
from risk.core.exposure import Metric
from risk.core.limits import STANDARD_LEVELS, basis_points
from risk.models import LimitSetting
from risk.models.fields import MicrosField
from risk.selectors.blocks import BlockRow
from risk.selectors.limits import column
from risk.selectors.visibility import flow_scopes

_CLOSE = min(STANDARD_LEVELS) * 100
_HIDDEN = -1


@dataclass(frozen=True, slots=True)
class Ranking:
    limits: list[tuple[int, str]]
    """Scope ids and metrics: the blocked ones, and then the most used."""
    blocked: int
    close: int
    unlimited: list[int]
    """The ids of the scopes that have none."""


def rank(actor: Actor, scopes: QuerySet[Scope], in_force: list[BlockRow]) -> Ranking:
    """The caller sees the settings of `scopes`. Flow that it does not see has no bearing on the order."""
    ids = list(scopes.order_by("firm__code", "key").values_list("pk", flat=True))
    places = {pk: place for place, pk in enumerate(ids)}
    used = {
        (pk, metric): _HIDDEN if value is None else basis_points(value, limit)
        for pk, metric, value, limit in _values_and_limits(actor, scopes)
        # One that was registered between the two queries waits for the next look.
        if pk in places
    }
    blocked = {(row.scope.pk, row.breach.metric) for row in in_force if row.breach} & used.keys()
    limited = {pk for pk, _ in used}
    return Ranking(
        sorted(used, key=lambda key: (key not in blocked, -used[key], places[key[0]], key[1])),
        len(blocked),
        sum(points >= _CLOSE and key not in blocked for key, points in used.items()),
        [pk for pk in ids if pk not in limited],
    )


def _values_and_limits(actor: Actor, scopes: QuerySet[Scope]) -> list[tuple[int, str, int | None, int]]:
    today, micros = clock.today(), MicrosField()
    value = Case(*(When(metric=one, then=column(one, "today")) for one in Metric), output_field=micros)
    seen = When(scope__in=flow_scopes(actor, today), then=Coalesce(value, 0, output_field=micros))
    return list(
        LimitSetting.objects.in_force()
        .filter(scope__in=scopes)
        .annotate(today=FilteredRelation("scope__exposures", condition=Q(scope__exposures__day=today)))
        .values_list("scope", "metric", Case(seen), "value_micros")
    )
