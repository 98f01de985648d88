"""Loading tables: all rows or none."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from django.db import transaction

from clearing.access import find_scope
from clearing.actors import Actor
from clearing.errors import Refusal
from clearing.locks import lock_firms
from clearing.models import Firm, Interface
from clearing.registry import find_firm
from risk.feeds.sheets import LimitRow, MemberRow
from risk.feeds.tables import Row
from risk.services.limits import set_limit
from risk.services.membership import registering


def import_members(actor: Actor, rows: Sequence[MemberRow], reason: str = "") -> None:
    """Adds and updates. What the table does not mention stays as it is."""
    with registering(actor, reason) as registry:
        firms = {}
        # All firms first, since a row may name a clearing firm that comes further down.
        for row in rows:
            with _blaming(row.source):
                firms[row.firm] = registry.firm(row.firm, row.name, row.market_maker)
        for row in rows:
            with _blaming(row.source):
                if row.mpid:
                    clearing_firm = (
                        find_firm(row.clearing_firm, "clearing_firm") if row.clearing_firm else None
                    )
                    guarantee = (row.guarantee_reference, row.guarantee_date)
                    mpid = registry.mpid(firms[row.firm], row.mpid, clearing_firm, *guarantee)
                    if row.session:
                        registry.session(
                            mpid, row.session, Interface(row.interface) if row.interface else None
                        )


@transaction.atomic
def import_limits(
    reader: Actor, acting_for: Callable[[Firm], Actor], rows: Sequence[LimitRow], reason: str = ""
) -> None:
    """`reader` looks the scopes up, and `acting_for` says who sets the limits of each one's firm."""
    firms = []
    for row in rows:
        with _blaming(row.source):
            firms.append(find_scope(reader, row.scope).firm)
    lock_firms(firm.pk for firm in firms)
    for row, firm in zip(rows, firms, strict=True):
        with _blaming(row.source):
            set_limit(
                acting_for(firm),
                row.scope,
                row.metric,
                row.value_micros,
                row.action,
                reason=row.reason or reason,
            )


@contextmanager
def _blaming(row: Row) -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        raise row.error(refusal.field, refusal.message) from None
