"""What is said about affidavits and self-trade identifiers."""

from collections import defaultdict

from clearing import people
from clearing.affidavits import identifier_of
from clearing.identifiers import Joined
from clearing.models import Affidavit, AffidavitStep, Firm, Level, State
from risk.mail.outbox import Notice, new_york_time, queue
from risk.models import ControlSetting


def announce_step(affidavit: Affidavit, step: AffidavitStep) -> None:
    sponsored = [("Sponsored sessions", ", ".join(affidavit.sponsored_sessions))]
    notice = Notice(
        subject=f"{affidavit} of {affidavit.firm} is {step.action}",
        lead=_what_follows(affidavit),
        facts=[
            ("Filed by", str(affidavit.firm)),
            (
                "Affiliate" if affidavit.kind == Level.AFFILIATE else "Sponsoring Member",
                str(affidavit.other_firm),
            ),
            *(sponsored if affidavit.sponsored_sessions else []),
            (f"{step.action.capitalize()} by", str(step.firm or "The exchange")),
            ("When", new_york_time(step.at)),
            *([("Reason", step.reason)] if step.reason else []),
        ],
        link_path=f"/affidavits/{affidavit.pk}/",
        link_label="Open the affidavit",
        tone="warning" if affidavit.state in (State.REJECTED, State.REVOKED) else "info",
        headers={"X-Risk-Notice": f"affidavit {affidavit.pk} {affidavit.state}"},
    )
    for firm in (affidavit.firm, affidavit.other_firm):
        queue(notice, firm, people.managers(firm))
    if affidavit.state != State.AWAITING_COUNTERSIGNATURE:
        queue(notice, None, people.operators())


def announce_loss(joined: Joined, firm_ids: set[int]) -> None:
    notice = Notice(
        subject=f"The self-trade identifier {joined.identifier} has changed",
        lead="It has ended, or joins fewer sessions than it did. Orders that it kept apart may now trade.",
        link_path="/self-trade/",
        link_label="See your identifiers",
        tone="warning",
        headers={"X-Risk-Notice": f"identifier {joined.identifier} changed"},
    )
    for firm in Firm.objects.filter(pk__in=firm_ids, active=True):
        queue(notice, firm, people.managers(firm))


def announce_cleared_defaults(settings: list[ControlSetting]) -> None:
    by_firm: dict[Firm, list[ControlSetting]] = defaultdict(list)
    for setting in settings:
        by_firm[setting.scope.firm].append(setting)
    for firm, cleared in by_firm.items():
        notice = Notice(
            subject="Self-trade defaults have been cleared",
            lead="A session here has no identifier at their level. Until you set others, orders that "
            "carry no modifier of their own have no self-trade protection.",
            facts=[(row.scope.label, f"was {Level(row.parameters['level']).label} level") for row in cleared],
            link_path="/self-trade/",
            link_label="Set new defaults",
            tone="warning",
            headers={"X-Risk-Notice": "stp defaults cleared"},
        )
        queue(notice, firm, people.managers(firm))


def _what_follows(affidavit: Affidavit) -> str:
    if affidavit.state == State.AWAITING_COUNTERSIGNATURE:
        return f"It goes to the exchange once {affidavit.other_firm} has countersigned."
    if affidavit.state == State.SUBMITTED:
        return "The exchange will now review it."
    if affidavit.state == State.APPROVED and (identifier := identifier_of(affidavit)):
        return f"The sessions now share the identifier {identifier.code}."
    if affidavit.state == State.REVOKED:
        return "Sessions that no other affidavit joins have stopped sharing an identifier."
    return "No identifier has changed."
