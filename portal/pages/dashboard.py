"""Who is blocked, who is close, and everyone else."""

from collections import defaultdict
from dataclasses import dataclass

from django.db.models import Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from clearing.actors import Actor
from clearing.errors import Forbidden
from clearing.models import Firm, Mpid
from portal.pages import paging
from portal.pages.rows import Row, limit_rows, with_estimates
from portal.pages.shell import page
from risk.core.exposure import Exposure
from risk.selectors.controls import engagements
from risk.selectors.standings import Standing, standings


@dataclass(frozen=True, slots=True)
class ClearedMpid:
    mpid: Mpid
    standing: Standing
    tightest: Row | None


@page()
def dashboard(request: HttpRequest, actor: Actor) -> HttpResponse:
    search = request.GET.get("q", "").strip()
    found = standings(actor, Q(key__icontains=search) | Q(firm__name__icontains=search) if search else None)
    rows = limit_rows(actor, found)
    unlimited = [standing for standing in found if not standing.uses]
    shown = paging.numbered(request, rows)
    shown.object_list = with_estimates(list(shown))
    context = {
        "search": search,
        "scope_count": len(found),
        "blocked": [row for row in rows if row.block],
        "blocked_from_above": [block for standing in found for block in standing.blocks if block.via],
        "stopped": [row for standing in found for row in standing.blocks if row.block and not row.breach],
        "paused": engagements(actor).filter(control="rate").order_by("pk"),
        "close": [row for row in rows if row.is_close],
        "rows": shown,
        "unlimited": unlimited[: paging.PAGE_SIZE],
        "unlimited_count": len(unlimited),
        "incomplete": [standing.scope for standing in found if standing.incomplete],
    }
    return render(request, "dashboard.html", context)


@page()
def correspondents(request: HttpRequest, actor: Actor) -> HttpResponse:
    """By MPID, since that is what a Clearing Member guarantees, and MPIDs are the scopes that add up."""
    if actor.firm is None:
        raise Forbidden("This page is a Clearing Member's view of the firms that it clears for.")
    mpids = {mpid.scope_id: mpid for mpid in actor.firm.cleared_mpids.all()}
    by_firm: dict[Firm, list[ClearedMpid]] = defaultdict(list)
    total = Exposure()
    for standing in standings(actor, Q(pk__in=mpids)):
        tightest = next(iter(limit_rows(actor, [standing])), None)
        by_firm[standing.scope.firm].append(ClearedMpid(mpids[standing.scope.pk], standing, tightest))
        total += standing.exposure or Exposure()
    for cleared in by_firm.values():
        cleared.sort(key=_urgency, reverse=True)
    firms = sorted(by_firm.items(), key=lambda item: _urgency(item[1][0]), reverse=True)
    return render(request, "correspondents.html", {"firms": firms, "total": total})


def _urgency(cleared: ClearedMpid) -> tuple[object, ...]:
    return cleared.standing.blocked, *(cleared.tightest.urgency() if cleared.tightest else ())
