"""Blocks in force."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from django.db.models import Prefetch, QuerySet

from clearing.access import Sight, visible_scopes
from clearing.actors import Actor
from clearing.models import Mpid, Scope
from risk import clock, commands
from risk.models import Block
from risk.selectors.visibility import flow_scopes

WIDER_SCOPE = "wider_scope"


@dataclass(frozen=True, slots=True)
class BlockRow:
    """A block or, with no `breach`, just the fact that a wider scope blocks an MPID the caller clears."""

    scope: Scope
    kind: str
    confirmed: bool
    since: datetime
    breach: Block | None = None
    via: Scope | None = None


def active() -> QuerySet[Block]:
    """Yesterday's are over at midnight, whether or not the rollover has run yet."""
    return Block.objects.unreleased().filter(day__gte=clock.today())


def blocks(actor: Actor) -> list[BlockRow]:
    found = list(
        active()
        .filter(scope__in=visible_scopes(actor, Sight.SETTINGS))
        .select_related("scope__firm")
        .prefetch_related(
            Prefetch("scope__mpids", Mpid.objects.select_related("scope__firm").order_by("code"))
        )
        .order_by("pk")
    )
    return list(_rows(actor, found)) if found else []


def blocks_over(actor: Actor, scope: Scope) -> list[BlockRow]:
    """The blocks of other scopes that stop some or all of this one's orders."""
    overlapping = set(Scope.objects.filter(mpids__in=scope.mpids.all()).values_list("pk", flat=True))
    return [
        row
        for row in blocks(actor)
        if row.scope.pk in overlapping
        and (source := row.via or row.scope) != scope
        and source.kind != scope.kind
    ]


def _rows(actor: Actor, found: list[Block]) -> Iterator[BlockRow]:
    confirmed_seq = commands.counters().confirmed_seq
    seen = {
        day: set(flow_scopes(actor, day).filter(blocks__in=found).values_list("pk", flat=True))
        for day in {block.day for block in found}
    }
    told = set()
    for block in found:
        confirmed = block.command_seq <= confirmed_seq
        if block.scope_id in seen[block.day]:
            yield BlockRow(block.scope, block.kind, confirmed, block.placed_at, breach=block)
        elif block.scope_id not in told:
            # Once a scope: the number of its blocks would say how many of its limits are breached.
            told.add(block.scope_id)
            for mpid in block.scope.mpids.all():
                if actor.firm and mpid.clearing_firm_id == actor.firm.pk:
                    yield BlockRow(mpid.scope, WIDER_SCOPE, confirmed, block.placed_at, via=block.scope)
