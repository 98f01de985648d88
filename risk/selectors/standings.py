"""Where each scope stands today: its values, limits and blocks in one piece."""

from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal

from django.db.models import Q

from clearing.access import Sight, visible_scopes
from clearing.actors import Actor
from clearing.models import Firm, Scope, ScopeKind
from risk import clock
from risk.core.exposure import Exposure, Metric
from risk.models import LimitSetting
from risk.selectors import flow
from risk.selectors.blocks import BlockRow, blocks
from risk.selectors.limits import LimitUse, exposures_today, use_of


@dataclass(frozen=True, slots=True)
class Standing:
    scope: Scope
    controlled_by: Firm
    exposure: Exposure | None
    """None on a scope whose flow the caller may not see."""
    uses: dict[Metric, LimitUse]
    blocks: list[BlockRow]
    firm_is_blocked: bool
    incomplete: bool

    @property
    def allocated(self) -> bool:
        return self.controlled_by != self.scope.firm

    @property
    def blocked(self) -> bool:
        return self.firm_is_blocked or bool(self.blocks)

    @property
    def tightest(self) -> LimitUse | None:
        return max(self.uses.values(), key=lambda use: use.utilization or Decimal(0), default=None)

    def block_on(self, metric: Metric) -> BlockRow | None:
        return next((row for row in self.blocks if row.breach and row.breach.metric == metric), None)


def standings(actor: Actor, which: Q, in_force: list[BlockRow] | None = None) -> list[Standing]:
    """A fixed number of queries, however many scopes there are. `in_force` is `blocks(actor)`, if at hand."""
    visible = visible_scopes(actor, Sight.SETTINGS).filter(which)
    scopes = list(visible.select_related("firm", "allocation__clearing_firm").order_by("firm__code", "key"))
    ids = [scope.pk for scope in scopes]
    exposures = exposures_today(actor, ids)
    uses: dict[int, dict[Metric, LimitUse]] = defaultdict(dict)
    for setting in LimitSetting.objects.in_force().filter(scope__in=ids):
        uses[setting.scope_id][Metric(setting.metric)] = use_of(setting, exposures.get(setting.scope_id))
    blocked: dict[int, list[BlockRow]] = defaultdict(list)
    blocked_firms = set()
    for row in blocks(actor) if in_force is None else in_force:
        blocked[row.scope.pk].append(row)
        if (row.via or row.scope).kind == ScopeKind.FIRM:
            blocked_firms.add(row.scope.firm_id)
    incomplete = flow.incomplete_scope_ids(clock.today())
    return [
        Standing(
            scope,
            scope.allocation.clearing_firm if hasattr(scope, "allocation") else scope.firm,
            exposures.get(scope.pk),
            uses[scope.pk],
            blocked[scope.pk],
            scope.firm_id in blocked_firms,
            scope.pk in incomplete and scope.pk in exposures,
        )
        for scope in scopes
    ]
