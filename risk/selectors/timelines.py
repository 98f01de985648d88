"""Why was I blocked? One block's story, from the limit to the release."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta
from typing import NamedTuple

from django.db.models import Count, Max, Q, QuerySet, Sum

from clearing.actors import Actor
from clearing.errors import NotFound
from risk.core.days import day_span, trading_day
from risk.core.events import Reject, event_type
from risk.core.money import dollars, from_plain
from risk.feeds.jsonl import parse_event
from risk.models import Block, BlockKind, Command
from risk.selectors import flow, history
from risk.selectors.visibility import flow_scopes

_SHOWN_CANCELS = 10


class Moment(NamedTuple):
    at: datetime
    step: str
    text: str


def blocks_of_day(actor: Actor, day: date) -> QuerySet[Block]:
    placed = Block.objects.filter(placed_at__range=day_span(day), scope__in=flow_scopes(actor, day))
    return placed.select_related("scope__firm").order_by("-pk")


def find(actor: Actor, pk: int) -> Block:
    block = Block.objects.select_related("scope__firm").filter(pk=pk).first()
    if block is None or not flow_scopes(actor, _day(block)).filter(pk=block.scope_id).exists():
        raise NotFound("There is no such block.")
    return block


def timeline(actor: Actor, block: Block) -> list[Moment]:
    """In the order of cause and effect, which times from two clocks would not give."""
    cause = _breach(actor, block) if block.kind == BlockKind.BREACH else _stop(block)
    return [*cause, *_effects(actor, block)]


def _day(block: Block) -> date:
    return block.day or trading_day(block.placed_at)


def _stop(block: Block) -> Iterator[Moment]:
    yield Moment(
        block.placed_at,
        "blocked",
        f"{block.set_by} used the {block.get_kind_display().lower()}. {block.reason}",
    )


def _breach(actor: Actor, block: Block) -> Iterator[Moment]:
    scope, what = block.scope, f"The {block.get_metric_display()} limit"
    entries = history.audit_entries(actor).filter(scope=scope, at__lte=block.placed_at)
    about = Q(action__startswith="limit.", after__metric=block.metric) | Q(
        action__in=("allocation.revoked", "allocation.ended")
    )
    if entry := entries.filter(about).order_by("pk").last():
        approved = f", approved by {entry.approver}" if entry.approver else ""
        how = "was set to" if entry.action in ("limit.set", "limit.changed") else "returned to"
        yield Moment(
            entry.at,
            "limit",
            f"{what} {how} {dollars(block.limit_micros)} by {entry.actor}{approved}. {entry.reason}",
        )
    mails = history.mails(actor).filter(created_at__range=day_span(_day(block)))
    alerts = flow.alerts(actor, _day(block)).filter(
        scope=scope, metric=block.metric, announced_at__lte=block.placed_at
    )
    for alert in alerts.order_by("pk"):
        assert alert.announced_at
        if alert.level == 100 and alert.event_id == block.event_id and block.event:
            yield _crossing(block)
        sent = mails.filter(
            created_at__range=(alert.announced_at, alert.announced_at + timedelta(seconds=5)),
            **{"notice__headers__X-Risk-Alert": f"{scope.key} {block.metric} {alert.level}"},
        )
        told = (
            ", ".join(f"{mail.recipient} ({mail.state})" for mail in sent.order_by("recipient"))
            or "nobody here"
        )
        reached = "Breach" if alert.level == 100 else f"{alert.level}% alert"
        yield Moment(
            alert.at,
            "alert",
            f"{reached} at {dollars(alert.value_micros)} of {dollars(alert.limit_micros)}. Mailed to {told}.",
        )
    orders = " and to cancel open ones" if block.action == "cancel_and_block" else ""
    yield Moment(block.placed_at, "blocked", f"The engine was told to reject new orders{orders}.")


def _crossing(block: Block) -> Moment:
    event = parse_event(block.event.encode())
    terms = [str(getattr(event, name, None) or "") for name in ("side", "qty", "symbol")]
    price = f"at {dollars(micros)}" if (micros := getattr(event, "price", None)) else ""
    detail = event.message or "" if isinstance(event, Reject) else " ".join(filter(None, [*terms, price]))
    where = f"{event_type(event).capitalize()} {event.id} of {event.mpid} on {event.session}"
    return Moment(event.ts, "crossing", f"{where} crossed the limit: {detail}.")


def _effects(actor: Actor, block: Block) -> Iterator[Moment]:
    if (
        confirmed_at := Command.objects.filter(seq=block.command_seq)
        .values_list("confirmed_at", flat=True)
        .first()
    ):
        yield Moment(confirmed_at, "confirmed", "The engine confirmed the block.")
    cancelled = block.cancellations.aggregate(count=Count("pk"), shares=Sum("qty", default=0), at=Max("at"))
    if cancelled["count"]:
        ids = ", ".join(
            block.cancellations.order_by("pk").values_list("order_id", flat=True)[:_SHOWN_CANCELS]
        )
        more = " and others" if cancelled["count"] > _SHOWN_CANCELS else ""
        shares = f", for {cancelled['shares']:,} shares" if cancelled["shares"] else ""
        yield Moment(
            cancelled["at"], "cancelled", f"Orders cancelled: {cancelled['count']:,}{shares} ({ids}{more})."
        )
    if block.released_at:
        near = (block.released_at - timedelta(seconds=2), block.released_at + timedelta(seconds=2))
        entries = history.audit_entries(actor).filter(
            scope=block.scope, at__range=near, at__gt=block.placed_at
        )
        raised = entries.filter(action__startswith="limit.", after__metric=block.metric).last()
        ending = entries.filter(action__in=("block.released", f"{block.kind}.lifted")).last()
        words = [ending.reason if ending else ""]
        if ending and block.kind != BlockKind.BREACH:
            words.insert(0, f"{ending.actor} lifted it.")
        if raised and raised.after:
            words.append(f"{raised.actor} set {dollars(from_plain(raised.after['value']))}. {raised.reason}")
        yield Moment(block.released_at, "released", " ".join(words).strip() or "The block ended.")
