"""Setting and removing cumulative limits (Rule 2618(a)(3))."""

from collections.abc import Callable

from django.db import transaction
from django.utils import timezone

from clearing import audit
from clearing.access import allocation_of, find_scope, require_control
from clearing.actors import Actor
from clearing.errors import Invalid, NotFound, Stale
from clearing.locks import lock_firms
from clearing.models import Allocation, Audience, Scope
from risk.core.exposure import Metric
from risk.core.limits import Action
from risk.core.money import MAX_AMOUNT_MICROS, dollars, plain
from risk.models import LimitSetting
from risk.services.in_force import evaluated

Precondition = Callable[[str | None], bool]
"""Given the version of the limit in force, or None if there is none: is that what the caller expects?"""


@transaction.atomic
def set_limit(
    actor: Actor,
    scope_key: str,
    metric: Metric,
    value_micros: int,
    action: Action | None = None,
    *,
    reason: str = "",
    expects: Precondition | None = None,
) -> LimitSetting:
    """With no action, a limit keeps the one it has: raising a notify-only limit must not arm it."""
    scope, allocation, setting = _take_control(actor, scope_key, metric, expects)
    with evaluated(scope):
        return write_limit(actor, scope, allocation, setting, metric, value_micros, action, reason)


def write_limit(
    actor: Actor,
    scope: Scope,
    allocation: Allocation | None,
    setting: LimitSetting | None,
    metric: Metric,
    value_micros: int,
    action: Action | None,
    reason: str,
) -> LimitSetting:
    """The caller holds the firm's lock, has checked who controls the scope, and is within `evaluated`."""
    if not 0 <= value_micros <= MAX_AMOUNT_MICROS:
        raise Invalid(f"A limit is from $0 to {dollars(MAX_AMOUNT_MICROS)}.", field="value")
    before = _describe(setting) if setting else None
    if setting is None:
        setting = LimitSetting(
            scope=scope, metric=metric, allocation=allocation, action=Action.CANCEL_AND_BLOCK, revision=0
        )
    setting.value_micros, setting.action = value_micros, action or setting.action
    if _describe(setting) != before:
        setting.revision += 1
        setting.set_by, setting.set_at = actor.name, timezone.now()
        setting.save()
        _record(
            actor, "limit.changed" if before else "limit.set", setting, before, _describe(setting), reason
        )
    return setting


@transaction.atomic
def remove_limit(
    actor: Actor, scope_key: str, metric: Metric, *, reason: str = "", expects: Precondition | None = None
) -> None:
    scope, _, setting = _take_control(actor, scope_key, metric, expects)
    if setting is None:
        raise NotFound(f"{scope.label} has no {metric.label} limit.")
    with evaluated(scope):
        _record(actor, "limit.removed", setting, _describe(setting), None, reason)
        setting.delete()


def locked_scope(actor: Actor, scope_key: str) -> Scope:
    """Looked up again under the lock, since access may have ended while the caller waited for it."""
    lock_firms([find_scope(actor, scope_key).firm_id])
    return find_scope(actor, scope_key)


def _take_control(
    actor: Actor, scope_key: str, metric: Metric, expects: Precondition | None
) -> tuple[Scope, Allocation | None, LimitSetting | None]:
    scope = locked_scope(actor, scope_key)
    allocation = allocation_of(scope)
    require_control(actor, scope, allocation)
    setting = LimitSetting.objects.filter(scope=scope, metric=metric, allocation=allocation).first()
    if expects and not expects(setting.version if setting else None):
        now = (
            f"it is now {dollars(setting.value_micros)}, set by {setting.set_by}"
            if setting
            else "there is none"
        )
        raise Stale(f"This limit has changed since you read it: {now}. Nothing was saved.")
    return scope, allocation, setting


def _describe(setting: LimitSetting) -> dict[str, object]:
    return {"metric": setting.metric, "value": plain(setting.value_micros), "action": setting.action}


def _record(
    actor: Actor,
    action: str,
    setting: LimitSetting,
    before: dict[str, object] | None,
    after: dict[str, object] | None,
    reason: str,
) -> None:
    audit.record(
        actor,
        action,
        scope=setting.scope,
        before=before,
        after=after,
        reason=reason,
        audience=Audience.SETTINGS,
        clearing_firm=setting.allocation.clearing_firm if setting.allocation else None,
    )
