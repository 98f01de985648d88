"""What a crossing or a release leads to: rows, commands and mail, all in the caller's transaction."""

from datetime import datetime

from django.utils import timezone

from clearing import audit
from clearing.actors import SYSTEM
from clearing.models import Audience, Scope
from risk import commands
from risk.core.limits import BREACH, EVERYONE, Crossing
from risk.core.money import plain
from risk.mail import notices
from risk.models import Alert, Block, Cause, Subscription
from risk.pipeline.books import Books
from risk.selectors.engine import block_terms


def act_on(
    scope: Scope, crossing: Crossing, cause: Cause, at: datetime, event_id: str = "", *, mail: bool
) -> None:
    facts = {
        "scope": scope,
        "day": crossing.day,
        "metric": crossing.metric,
        "value_micros": crossing.value_micros,
        "limit_micros": crossing.limit.value_micros,
        "cause": cause,
        "event_id": event_id,
    }
    Alert.objects.bulk_create(
        Alert(**facts, at=at, level=level, only_for_id=firm_id) for firm_id, level in _alert_levels(crossing)
    )
    block: Block | None
    if crossing.blocks:
        block = Block.objects.create(**facts, action=crossing.limit.action)
        _announce_block(block)
    else:
        same_limit = Block.objects.unreleased().filter(scope=scope, metric=crossing.metric, day=crossing.day)
        block = same_limit.first()
    if block and crossing.cancels:
        block.action = crossing.limit.action
        block.save(update_fields=["action"])
        commands.issue("cancel_open", scope.key, {**block_terms(block), "reason": "limit"})
    if not mail:
        return
    if crossing.levels.get(EVERYONE) == BREACH or crossing.blocks or crossing.cancels:
        notices.announce_breach(scope, crossing, at, cause, blocked=block is not None)
    else:
        notices.announce_alerts(scope, crossing, at, cause)


def release(block: Block, why: str) -> None:
    block.released_at = timezone.now()
    block.save(update_fields=["released_at"])
    commands.issue("unblock", block.scope.key, block_terms(block))
    before = (
        {"metric": block.metric, "limit": plain(block.limit_micros)} if block.metric else {"kind": block.kind}
    )
    audit.record(
        SYSTEM, "block.released", scope=block.scope, before=before, reason=why, audience=Audience.FLOW
    )


def release_ended_days(books: Books) -> None:
    """Whoever next holds the firm's lock does this first, so yesterday's release precedes today's block."""
    for block in [block for block in books.unreleased_blocks if block.day and block.day < books.ledger.today]:
        release(block, "The trading day ended.")
        books.unreleased_blocks.remove(block)


def _announce_block(block: Block) -> None:
    facts = {"limit": plain(block.limit_micros), "value": plain(block.value_micros), "action": block.action}
    facts |= {"event_id": block.event_id} if block.event_id else {}
    block.command_seq = commands.issue("block", block.scope.key, {**block_terms(block), **facts})
    block.save(update_fields=["command_seq"])
    after = {"metric": block.metric, **facts}
    audit.record(SYSTEM, "block.placed", scope=block.scope, after=after, audience=Audience.FLOW)


def _alert_levels(crossing: Crossing) -> list[tuple[int | None, int]]:
    """Everyone's alert, and one for each firm whose own level is not that same one."""
    standard = crossing.levels.get(EVERYONE)
    own = [track for track, level in crossing.levels.items() if level != standard]
    firms = Subscription.objects.filter(pk__in=own).values_list("firm", "pk")
    levels: list[tuple[int | None, int]] = [(None, standard)] if standard else []
    return levels + sorted({(firm_id, crossing.levels[track]) for firm_id, track in firms})
