"""Limits in force, and how much of each is used."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from django.db.models import F, FilteredRelation, Q, QuerySet
from django.db.models.expressions import Combinable

from clearing.access import Sight, visible_scopes
from clearing.actors import Actor
from clearing.models import Allocation, Scope
from risk import clock
from risk.core.exposure import Exposure, Metric
from risk.core.limits import level_reached, utilization
from risk.models import LimitSetting, Subscription
from risk.selectors.visibility import flow_scopes

_STORED = ("gross_trade", "net_trade", "gross_open", "net_open")


@dataclass(frozen=True, slots=True)
class LimitUse:
    setting: LimitSetting
    value_micros: int | None
    """None where the caller may see the limit but not the flow."""

    @property
    def metric(self) -> Metric:
        return Metric(self.setting.metric)

    @property
    def utilization(self) -> Decimal | None:
        return (
            None if self.value_micros is None else utilization(self.value_micros, self.setting.value_micros)
        )

    @property
    def level(self) -> int:
        return level_reached(self.value_micros or 0, self.setting.value_micros)

    @property
    def headroom_micros(self) -> int | None:
        return None if self.value_micros is None else self.setting.value_micros - abs(self.value_micros)


def limits(actor: Actor) -> QuerySet[LimitSetting]:
    return (
        LimitSetting.objects.in_force()
        .filter(scope__in=visible_scopes(actor, Sight.SETTINGS))
        .select_related("scope__firm", "allocation__clearing_firm")
    )


def dormant_limits(actor: Actor, scope: Scope) -> QuerySet[LimitSetting]:
    """The member's own limits, which an allocation has set aside and a revocation would bring back."""
    scopes = visible_scopes(actor, Sight.SETTINGS).filter(pk=scope.pk, allocation__isnull=False)
    return LimitSetting.objects.filter(scope__in=scopes, allocation=None)


def exposures_today(actor: Actor, scopes: Iterable[int]) -> dict[int, Exposure]:
    return exposures_on(actor, clock.today(), scopes)


def exposures_on(actor: Actor, day: date, scopes: Iterable[int]) -> dict[int, Exposure]:
    """By scope id, for each of these whose flow the caller sees. One with no events yet is at zero."""
    rows = (
        flow_scopes(actor, day)
        .filter(pk__in=scopes)
        .annotate(today=FilteredRelation("exposures", condition=Q(exposures__day=day)))
        .values_list("pk", *(f"today__{name}" for name in _STORED))
    )
    return {pk: Exposure(*(value or 0 for value in values)) for pk, *values in rows}


def column(metric: Metric, through: str = "") -> Combinable:
    """A metric's value in a query on stored values, or on the relation to them that `through` names."""
    side, _, part = metric.partition("_")
    side = f"{through}__{side}" if through else side
    return F(f"{side}_trade") + F(f"{side}_open") if part == "total" else F(f"{side}_{part}")


def use_of(setting: LimitSetting, exposure: Exposure | None) -> LimitUse:
    return LimitUse(setting, None if exposure is None else exposure[Metric(setting.metric)])


def with_use(actor: Actor, settings: list[LimitSetting]) -> list[LimitUse]:
    exposures = exposures_today(actor, {setting.scope_id for setting in settings})
    return [use_of(setting, exposures.get(setting.scope_id)) for setting in settings]


def allocations(actor: Actor) -> QuerySet[Allocation]:
    scopes = visible_scopes(actor, Sight.SETTINGS)
    return Allocation.objects.filter(scope__in=scopes).select_related("scope__firm", "clearing_firm")


def subscriptions(actor: Actor) -> QuerySet[Subscription]:
    """A firm's own. Not even operators read its recipients here."""
    if actor.firm is None:
        return Subscription.objects.none()
    return Subscription.objects.filter(firm=actor.firm).select_related("scope__firm")
