"""Who is mailed about a scope's limits (Rule 2618(a)(5)). Each firm keeps its own lists."""

from collections.abc import Iterable

from django.db import transaction

from clearing import audit
from clearing.access import Sight, firms_scopes
from clearing.actors import Actor
from clearing.errors import Forbidden, Invalid, NotFound
from clearing.locks import lock_firms
from clearing.models import Firm
from clearing.people import clean_address
from risk.core.limits import BREACH, STANDARD_LEVELS
from risk.models import Subscription
from risk.selectors.limits import subscriptions
from risk.services.limits import locked_scope

MAX_RECIPIENTS = 20
MAX_LEVELS = 10
MAX_PER_SCOPE = 20


@transaction.atomic
def subscribe(
    actor: Actor,
    scope_key: str,
    recipients: Iterable[str],
    levels: Iterable[int] | None = None,
    *,
    controls: bool = False,
    reason: str = "",
) -> Subscription:
    """Asking twice for the same thing gives the one subscription."""
    scope = locked_scope(actor, scope_key)
    if actor.firm is None:
        raise Forbidden("Members and their Clearing Members subscribe, each for themselves.")
    if not firms_scopes(actor.firm, Sight.FLOW).filter(pk=scope.pk).exists():
        raise Forbidden(
            f"{scope.label} holds flow that {actor.firm} does not clear. Subscribe to your MPIDs."
        )
    actor.require_write()
    wanted = Subscription(
        firm=actor.firm,
        scope=scope,
        recipients=_addresses(recipients),
        levels=_levels(levels),
        controls=controls,
    )
    existing = list(subscriptions(actor).filter(scope=scope))
    if same := next((row for row in existing if _describe(row) == _describe(wanted)), None):
        return same
    if len(existing) >= MAX_PER_SCOPE:
        raise Invalid(f"A firm has at most {MAX_PER_SCOPE} subscriptions to one scope.", field="scope")
    wanted.save()
    audit.record(
        actor, "subscription.made", scope=scope, firm=actor.firm, after=_describe(wanted), reason=reason
    )
    return wanted


@transaction.atomic
def change(
    actor: Actor,
    pk: int,
    recipients: Iterable[str],
    levels: Iterable[int] | None = None,
    *,
    controls: bool = False,
    reason: str = "",
) -> Subscription:
    subscription = _locked(actor, pk)
    before = _describe(subscription)
    subscription.recipients, subscription.levels = _addresses(recipients), _levels(levels)
    subscription.controls = controls
    if (after := _describe(subscription)) != before:
        subscription.save()
        scope = subscription.scope
        audit.record(
            actor,
            "subscription.changed",
            scope=scope,
            firm=actor.firm,
            before=before,
            after=after,
            reason=reason,
        )
    return subscription


@transaction.atomic
def unsubscribe(actor: Actor, pk: int, *, reason: str = "") -> None:
    _end(actor, _locked(actor, pk), reason)


def end_those_without_access(actor: Actor, member: Firm) -> None:
    """After a change of clearing relationships. The caller holds the member's lock."""
    for subscription in Subscription.objects.filter(scope__firm=member).select_related("firm", "scope"):
        if not firms_scopes(subscription.firm, Sight.FLOW).filter(pk=subscription.scope_id).exists():
            _end(actor, subscription, "The firm no longer clears every MPID in the scope.")


def drop_recipient(actor: Actor, firm: Firm, email: str) -> None:
    """Someone who has left must not go on hearing of the firm's flow."""
    theirs = Subscription.objects.filter(firm=firm, recipients__contains=[email]).select_related("scope")
    lock_firms(theirs.values_list("scope__firm", flat=True))
    for subscription in theirs:
        before, reason = _describe(subscription), f"{email} was removed."
        subscription.recipients = [address for address in subscription.recipients if address != email]
        if not subscription.recipients:
            _end(actor, subscription, reason)
            continue
        subscription.save()
        terms = {"before": before, "after": _describe(subscription), "reason": reason}
        audit.record(actor, "subscription.changed", scope=subscription.scope, firm=firm, **terms)  # type: ignore[arg-type]


def find(actor: Actor, pk: int) -> Subscription:
    if (subscription := subscriptions(actor).filter(pk=pk).first()) is None:
        raise NotFound("There is no such subscription.")
    return subscription


def _locked(actor: Actor, pk: int) -> Subscription:
    lock_firms([find(actor, pk).scope.firm_id])
    actor.require_write()
    return find(actor, pk)


def _end(actor: Actor, subscription: Subscription, reason: str) -> None:
    scope, firm, before = subscription.scope, subscription.firm, _describe(subscription)
    subscription.delete()
    audit.record(actor, "subscription.ended", scope=scope, firm=firm, before=before, reason=reason)


def _addresses(recipients: Iterable[str]) -> list[str]:
    addresses = sorted({clean_address(text, field="recipients") for text in recipients})
    if not 1 <= len(addresses) <= MAX_RECIPIENTS:
        raise Invalid(f"Give from 1 to {MAX_RECIPIENTS} addresses.", field="recipients")
    return addresses


def _levels(levels: Iterable[int] | None) -> list[int]:
    """100 is taken and dropped, since breach mail always comes. Alone, it asks for nothing else."""
    chosen = set(STANDARD_LEVELS if levels is None else levels)
    if not 1 <= len(chosen) <= MAX_LEVELS or not all(1 <= level <= BREACH for level in chosen):
        raise Invalid(f"Give from 1 to {MAX_LEVELS} whole percentages, each from 1 to 100.", field="levels")
    return sorted(chosen - {BREACH})


def _describe(subscription: Subscription) -> dict[str, object]:
    return {
        "recipients": subscription.recipients,
        "levels": subscription.levels,
        "controls": subscription.controls,
    }
