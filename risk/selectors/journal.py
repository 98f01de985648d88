"""A firm's stored events in the order they were applied, as far as the caller may see them."""

from collections.abc import Iterator
from datetime import date

from clearing.actors import Actor
from clearing.models import Scope, ScopeKind
from risk.core.events import Event, Near, Reject, Trigger
from risk.feeds.jsonl import parse_events
from risk.models import JournalPage
from risk.selectors.visibility import flow_scopes


def visible_keys(actor: Actor, firm_id: int, day: date) -> set[str]:
    return set(flow_scopes(actor, day).filter(firm=firm_id).values_list("key", flat=True))


def pages(actor: Actor, firm_id: int, day: date) -> list[int]:
    """Those that hold an MPID which the caller sees."""
    mpids = [
        key.removeprefix("mpid:") for key in visible_keys(actor, firm_id, day) if key.startswith("mpid:")
    ]
    stored = JournalPage.objects.filter(firm=firm_id, day=day, mpids__overlap=mpids)
    return list(stored.order_by("pk").values_list("pk", flat=True))


def by_page(actor: Actor, firm_id: int, day: date) -> Iterator[list[Event]]:
    visible = visible_keys(actor, firm_id, day)
    whole = any(key.startswith("firm:") for key in visible)
    for pk in pages(actor, firm_id, day):
        events = parse_events(bytes(JournalPage.objects.get(pk=pk).lines).split(b"\n"))
        if not whole:
            events = [_censored(event, visible) for event in events if f"mpid:{event.mpid}" in visible]
        yield events


def of_scope(actor: Actor, scope: Scope, day: date) -> Iterator[Event]:
    if scope.key in visible_keys(actor, scope.firm_id, day):
        for events in by_page(actor, scope.firm_id, day):
            for event in events:
                if scope.kind == ScopeKind.FIRM or getattr(event, scope.kind) == scope.code:
                    yield event


def _censored(event: Event, visible: set[str]) -> Event:
    """The engine's words give amounts, which may be those of a scope that holds a rival's flow."""
    if isinstance(event, Reject) and event.scope not in visible:
        event.message = event.scope = event.metric = event.limit = None
    elif isinstance(event, Near | Trigger) and event.scope not in visible:
        event.message = ""
    return event
