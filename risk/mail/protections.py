"""What is said about per-order controls and the protections that the engine triggers."""

from datetime import date

from django.db.models import Q

from clearing import people
from clearing.models import ScopeKind
from risk.mail.outbox import Notice, new_york_time, queue
from risk.models import ControlAlert, Engagement, Subscription
from risk.selectors.visibility import sees_flow


def announce_near(alert: ControlAlert) -> None:
    scope = alert.scope
    notice = Notice(
        subject=f"An order of {scope.label} reached {alert.level}% of its {alert.control} control",
        lead="It was accepted. One above the control would be rejected.",
        facts=[("Firm", str(scope.firm)), ("What", alert.message), ("When", new_york_time(alert.at))],
        link_path=f"/scopes/{scope.key}/controls/",
        link_label="Open the controls",
        tone="warning",
        headers={"X-Risk-Alert": f"{scope.key} {alert.control} {alert.level}"},
    )
    subscriptions = scope.subscriptions.filter(firm=scope.firm, controls=True)
    queue(notice, scope.firm, [address for row in subscriptions for address in row.recipients])


def announce_engagement(engagement: Engagement, day: date) -> None:
    """A pause ends by itself and may come every second, so only a stop is mailed."""
    if engagement.until:
        return
    scope = engagement.scope
    notice = Notice(
        subject=f"{engagement.title} has stopped {engagement.stops} of {scope.label}",
        lead=f"It holds, also overnight, until {scope.firm} resets it.",
        facts=[
            ("Firm", str(scope.firm)),
            ("Why", engagement.message),
            ("When", new_york_time(engagement.at)),
        ],
        link_path=f"/scopes/{scope.key}/controls/" if engagement.control == "rate" else "/options/",
        link_label="See what is engaged",
        tone="danger",
        headers={"X-Risk-Notice": f"{scope.key} {engagement.control} engaged"},
    )
    audiences = {scope.firm: people.managers(scope.firm)}
    listening = Q(scope=scope) | Q(scope__firm=scope.firm, scope__kind=ScopeKind.FIRM)
    for subscription in Subscription.objects.filter(listening).select_related("firm"):
        audiences.setdefault(subscription.firm, []).extend(subscription.recipients)
    for firm, recipients in audiences.items():
        if sees_flow(firm, scope, day):
            queue(notice, firm, recipients)
