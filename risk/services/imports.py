"""Loading tables: all rows or none."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from django.db import transaction

from clearing.access import Sight, find_scope, require_control, visible_scopes
from clearing.actors import Actor
from clearing.errors import Refusal
from clearing.locks import lock_firms
from clearing.models import Allocation, Firm, Interface, Scope
from clearing.registry import find_firm
from risk.core.controls import Control, control_parameters
from risk.core.limits import Action, Limit
from risk.core.loosening import Plan
from risk.feeds.control_sheets import ControlRow
from risk.feeds.kinds import Kind
from risk.feeds.sheets import LimitRow, MemberRow
from risk.feeds.tables import Row
from risk.models import ChangeRequest, LimitSetting
from risk.selectors.controls import controls
from risk.selectors.limits import allocations, limits
from risk.services.controls import checked, require_member, set_control
from risk.services.in_force import all_evaluated
from risk.services.limits import write_limit
from risk.services.membership import registering
from risk.services.symbols import import_prices, import_symbols

ActingFor = Callable[[Firm], Actor]


@dataclass(frozen=True, slots=True)
class LimitChange:
    row: LimitRow
    scope: Scope
    allocation: Allocation | None
    setting: LimitSetting | None
    new: Limit

    @property
    def old(self) -> Limit | None:
        return self.setting.limit if self.setting else None


@dataclass(frozen=True, slots=True)
class ControlChange:
    row: ControlRow
    scope: Scope
    old: Control | None


def import_table(kind: Kind, reader: Actor, acting_for: ActingFor, rows: Sequence[Any], reason: str) -> int:
    """`rows` are what `risk.feeds.kinds.read` gave for that kind. Returns how many wait for approval."""
    match kind:
        case Kind.LIMITS:
            return import_limits(reader, acting_for, rows, reason)
        case Kind.CONTROLS | Kind.RESTRICTED:
            return import_controls(reader, acting_for, rows, reason)
        case Kind.MEMBERS:
            import_members(reader, rows, reason)
        case Kind.SYMBOLS:
            import_symbols(reader, rows, reason)
        case Kind.PRICES:
            import_prices(reader, rows, reason)
    return 0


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
def import_limits(reader: Actor, acting_for: ActingFor, rows: Sequence[LimitRow], reason: str = "") -> int:
    """`reader` looks the scopes up, and `acting_for` says who sets the limits of each one's firm."""
    lock_scopes(reader, rows)
    changes, waiting = limit_changes(reader, acting_for, rows), 0
    with all_evaluated(change.scope for change in changes):
        for change in changes:
            row, scope = change.row, change.scope
            setting = change.setting or LimitSetting(
                scope=scope, metric=row.metric, allocation=change.allocation, revision=0
            )
            with _blaming(row.source):
                held = write_limit(acting_for(scope.firm), setting, Plan(change.new), row.reason or reason)
            waiting += held is not None
    return waiting


@transaction.atomic
def import_controls(
    reader: Actor, acting_for: ActingFor, rows: Sequence[ControlRow], reason: str = ""
) -> int:
    lock_scopes(reader, rows)
    waiting = 0
    for change in control_changes(reader, acting_for, rows):
        row, actor = change.row, acting_for(change.scope.firm)
        with _blaming(row.source):
            parameters = control_parameters(row.control)
            made = set_control(actor, row.scope, row.control.name, parameters, reason=row.reason or reason)
        waiting += isinstance(made, ChangeRequest)
    return waiting


def limit_changes(reader: Actor, acting_for: ActingFor, rows: Sequence[LimitRow]) -> list[LimitChange]:
    """A row that says what is in force needs no right to change it, so any export imports again."""
    scopes = _scopes(reader, rows)
    in_force = {(setting.scope.key, setting.metric): setting for setting in limits(reader)}
    allocated = {allocation.scope_id: allocation for allocation in allocations(reader)}
    changes = {}
    for row in rows:
        scope, setting = scopes[row.scope], in_force.get((row.scope, row.metric))
        old, allocation = setting.limit if setting else None, allocated.get(scope.pk)
        new = Limit(row.value_micros, row.action or (old.action if old else Action.CANCEL_AND_BLOCK))
        if new != old and (row.action or (row.scope, row.metric) not in changes):
            if row.temporary:
                cause = "An import sets limits for good. Empty this cell to do that, or leave the row out"
                raise row.source.error("expires_at", cause)
            with _blaming(row.source):
                require_control(acting_for(scope.firm), scope, allocation)
            changes[row.scope, row.metric] = LimitChange(row, scope, allocation, setting, new)
    return list(changes.values())


def control_changes(reader: Actor, acting_for: ActingFor, rows: Sequence[ControlRow]) -> list[ControlChange]:
    scopes = _scopes(reader, rows)
    settings = {(row.scope.key, row.name, row.qualifier): row for row in controls(reader)}
    changes = []
    for row in rows:
        scope, setting = scopes[row.scope], settings.get((row.scope, row.control.name, row.control.qualifier))
        if (old := setting.control if setting else None) != row.control:
            with _blaming(row.source):
                require_member(acting_for(scope.firm), scope)
                checked(scope, row.control.name, control_parameters(row.control))
            changes.append(ControlChange(row, scope, old))
    return changes


def lock_scopes(reader: Actor, rows: Sequence[LimitRow | ControlRow]) -> None:
    lock_firms(scope.firm_id for scope in _scopes(reader, rows).values())


def _scopes(reader: Actor, rows: Sequence[LimitRow | ControlRow]) -> dict[str, Scope]:
    scopes = {scope.key: scope for scope in visible_scopes(reader, Sight.SETTINGS).select_related("firm")}
    for row in rows:
        if row.scope not in scopes:
            with _blaming(row.source):
                scopes[row.scope] = find_scope(reader, row.scope)
    return {row.scope: scopes[row.scope] for row in rows}


@contextmanager
def _blaming(row: Row) -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        raise row.error(refusal.field, refusal.message) from None
