"""What is said about alerts, blocks and allocations, and to whom."""

from collections.abc import Iterable
from datetime import date, datetime

from django.utils import timezone

from clearing.access import allocation_of
from clearing.models import Firm, Mpid, Role, Scope, ScopeKind
from risk import sql
from risk.core.days import trading_day
from risk.core.limits import BREACH, EVERYONE, Action, Crossing, utilization
from risk.core.money import dollars
from risk.mail.outbox import Notice, new_york_time, queue
from risk.models import Block, Cause
from risk.selectors.visibility import sees_flow

_ON_BREACH = {
    Action.CANCEL_AND_BLOCK: "blocks new orders and cancels open ones",
    Action.BLOCK: "blocks new orders and leaves open ones",
    Action.NOTIFY: "only notifies",
}
_AFTER_BREACH = {
    Action.CANCEL_AND_BLOCK: "Blocked new orders, and ordered the open ones cancelled.",
    Action.BLOCK: "Blocked new orders. Open orders stay, and cancels are still accepted.",
    Action.NOTIFY: "Nothing: this limit only notifies. Trading goes on.",
}
_CONTACTS = f"""
    SELECT email FROM clearing_membership JOIN clearing_user person ON person.id = user_id
    WHERE firm_id = ANY (%s::int8[]) AND is_active AND role <> '{Role.VIEWER}'
    UNION SELECT unnest(recipients) FROM risk_subscription
    WHERE firm_id = ANY (%s::int8[]) AND scope_id = ANY (%s::int8[])
"""


def announce_alerts(scope: Scope, crossing: Crossing, at: datetime, cause: Cause) -> None:
    audiences: dict[tuple[Firm, int], list[str]] = {}
    for subscription in scope.subscriptions.select_related("firm"):
        if level := crossing.levels.get(subscription.pk if subscription.has_own_levels else EVERYONE):
            audiences.setdefault((subscription.firm, level), []).extend(subscription.recipients)
    for (firm, level), recipients in audiences.items():
        if sees_flow(firm, scope, crossing.day):
            queue(_crossing_notice(scope, crossing, level, at, cause), firm, recipients)


def announce_breach(scope: Scope, crossing: Crossing, at: datetime, cause: Cause, *, blocked: bool) -> None:
    """It needs no subscription: a firm is always told of its breach, and so is its Clearing Member."""
    notice = _crossing_notice(scope, crossing, BREACH, at, cause, blocked=blocked)
    for firm, mpids in _parties(scope).items():
        if sees_flow(firm, scope, crossing.day):
            queue(notice, firm, contacts(firm, [scope, *(mpid.scope for mpid in mpids if blocked)]))
        elif crossing.blocks and Block.objects.unreleased().filter(scope=scope).count() == 1:
            for mpid in mpids:
                queue(_wider_block_notice(mpid, scope, at), firm, contacts(firm, [mpid.scope]))


def announce_kill_switch(scope: Scope, by: str, what: str, *, blocks: bool) -> None:
    now = timezone.now()
    notice = Notice(
        subject=f"The kill switch was used on {scope.label}",
        lead=f"The exchange {what}."
        + (" The block lasts, also overnight, until it is lifted." if blocks else ""),
        facts=[("Firm", str(scope.firm)), ("Scope", scope.key), ("By", by), ("When", new_york_time(now))],
        link_path=_page(scope),
        link_label=f"Open {scope.label}",
        tone="danger",
        headers={"X-Risk-Notice": f"{scope.key} kill_switch"},
    )
    for firm, mpids in _parties(scope).items():
        if sees_flow(firm, scope, trading_day(now)):
            queue(notice, firm, contacts(firm, [scope, *(mpid.scope for mpid in mpids)]))
        elif blocks:
            for mpid in mpids:
                queue(_wider_block_notice(mpid, scope, now), firm, contacts(firm, [mpid.scope]))


def announce_release(scope: Scope, day: date) -> None:
    """Sent when the scope's last block is lifted."""
    for firm, mpids in _parties(scope).items():
        if sees_flow(firm, scope, day):
            queue(
                _release_notice(scope, scope), firm, contacts(firm, [scope, *(mpid.scope for mpid in mpids)])
            )
        else:
            for mpid in mpids:
                queue(_release_notice(mpid.scope, scope), firm, contacts(firm, [mpid.scope]))


def announce_allocation(scopes: list[Scope], clearing_firm: Firm) -> None:
    member = scopes[0].firm
    notice = Notice(
        subject=f"{member} has allocated limits to {clearing_firm}",
        lead=f"{clearing_firm} now sets these cumulative limits. They start as a copy of the member's own.",
        facts=[
            ("Scopes", ", ".join(scope.label for scope in scopes)),
            ("When", new_york_time(timezone.now())),
        ],
        link_path="/correspondents/",
        link_label="Review the limits",
        headers={"X-Risk-Notice": "allocated"},
    )
    queue(notice, clearing_firm, contacts(clearing_firm, scopes))


def announce_revocation(scope: Scope, clearing_firm: Firm, *, by_member: bool) -> None:
    why = f"{scope.firm} revoked it" if by_member else f"{clearing_firm} no longer clears every MPID in it"
    notice = Notice(
        subject=f"The allocation of {scope.label} is revoked",
        lead=f"{clearing_firm} no longer sets the limits of {scope.label}: {why}. "
        "The member's own limits are in force again.",
        facts=[("Firm", str(scope.firm)), ("Scope", scope.key), ("When", new_york_time(timezone.now()))],
        link_path=_page(scope) if by_member else "/",
        link_label="Open the portal",
        tone="warning",
        headers={"X-Risk-Notice": f"{scope.key} revoked"},
    )
    # "Always mailed": anyone who listens to any of this member's scopes will do.
    for firm in (clearing_firm,) if by_member else (clearing_firm, scope.firm):
        queue(notice, firm, contacts(firm, scope.firm.scopes.all()))


def contacts(firm: Firm, scopes: Iterable[Scope]) -> list[str]:
    """Those who can act on a notice, as in `people.managers`, and those who have subscribed."""
    return [
        address for (address,) in sql.rows(_CONTACTS, [firm.pk], [firm.pk], [scope.pk for scope in scopes])
    ]


def _parties(scope: Scope) -> dict[Firm, list[Mpid]]:
    """The member and each Clearing Member, with the MPIDs in the scope that it answers for."""
    mpids = list(scope.mpids.select_related("scope__firm", "clearing_firm").order_by("code"))
    parties = {scope.firm: mpids}
    for mpid in mpids:
        if mpid.clearing_firm:
            parties.setdefault(mpid.clearing_firm, []).append(mpid)
    return parties


def _crossing_notice(
    scope: Scope, crossing: Crossing, level: int, at: datetime, cause: Cause, *, blocked: bool = False
) -> Notice:
    what, limit = crossing.metric.label, crossing.limit
    if level < BREACH:
        subject = f"{scope.label} has reached {level}% of its {what} limit"
        lead = (
            f"Trading goes on. Above {dollars(limit.value_micros)} the exchange {_ON_BREACH[limit.action]}."
        )
        done = "Nothing. An alert never affects trading."
    else:
        subject = f"{scope.label} {'is blocked: it' if blocked else 'has'} breached its {what} limit"
        lead = (
            "The block lasts until the limit is raised to cover the value, or the day ends."
            if blocked
            else "The value is above its limit."
        )
        done = _AFTER_BREACH[limit.action]
    allocation = allocation_of(scope)
    return Notice(
        subject=subject,
        lead=lead,
        facts=[
            ("Firm", str(scope.firm)),
            ("Scope", scope.key),
            (what.capitalize(), dollars(crossing.value_micros)),
            ("Limit", dollars(limit.value_micros)),
            ("Used", f"{utilization(crossing.value_micros, limit.value_micros)}%"),
            ("When", f"{new_york_time(at)}, on {cause.label}"),
            ("What the exchange did", done),
            (
                "Who can raise the limit",
                f"{allocation.clearing_firm}, the Clearing Member. {scope.firm} can revoke the allocation."
                if allocation
                else f"Risk managers at {scope.firm}.",
            ),
        ],
        link_path=_page(scope),
        link_label=f"Open {scope.label}",
        tone="danger" if level == BREACH else "warning",
        headers={"X-Risk-Alert": f"{scope.key} {crossing.metric} {level}"},
    )


def _wider_block_notice(mpid: Mpid, scope: Scope, at: datetime) -> Notice:
    where = f" on session {scope.code}" if scope.kind == ScopeKind.SESSION else ""
    return Notice(
        subject=f"MPID {mpid} is blocked{where}",
        lead=f"{scope.label} is blocked, and with it this MPID that you clear. "
        "That scope holds flow that you do not clear, so its amounts are not shown.",
        facts=[("Firm", str(scope.firm)), ("Scope", mpid.scope.key), ("When", new_york_time(at))],
        link_path=_page(mpid.scope),
        link_label=f"Open MPID {mpid}",
        tone="danger",
        headers={"X-Risk-Notice": f"{mpid.scope.key} blocked"},
    )


def _release_notice(shown: Scope, released: Scope) -> Notice:
    return Notice(
        subject=f"The block on {released.label} is lifted",
        lead=f"{shown.label} can trade again, unless another scope blocks it.",
        facts=[("Firm", str(shown.firm)), ("Scope", shown.key), ("When", new_york_time(timezone.now()))],
        link_path=_page(shown),
        link_label=f"Open {shown.label}",
        headers={"X-Risk-Notice": f"{shown.key} released"},
    )


def _page(scope: Scope) -> str:
    return f"/scopes/{scope.key}/"
