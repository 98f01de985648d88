"""Whose flow a caller may see on a given day."""

from datetime import date

from django.db.models import QuerySet

from clearing.access import Sight, firms_scopes, visible_scopes
from clearing.actors import Actor
from clearing.models import Coverage, Firm, Scope
from risk import clock
from risk.models import Stray


def flow_scopes(actor: Actor, day: date) -> QuerySet[Scope]:
    return _firms_flow_scopes(actor.firm, day) if actor.firm else visible_scopes(actor, Sight.FLOW)


def sees_flow(firm: Firm, scope: Scope, day: date) -> bool:
    return firm.pk == scope.firm_id or _firms_flow_scopes(firm, day).filter(pk=scope.pk).exists()


def rivals_strays(firm: Firm) -> QuerySet[Stray]:
    return Stray.objects.exclude(scope__firm=firm).exclude(mpid__clearing_firm=firm)


def inherited(firm: Firm) -> QuerySet[Coverage]:
    """Where it clears an MPID that it did not always clear."""
    return Coverage.objects.filter(mpid__clearing_firm=firm, mpid__cleared_since__isnull=False)


def _firms_flow_scopes(firm: Firm, day: date) -> QuerySet[Scope]:
    scopes = firms_scopes(firm, Sight.FLOW).exclude(
        pk__in=rivals_strays(firm).filter(day=day).values("scope")
    )
    if day >= clock.today():
        return scopes
    return scopes.exclude(pk__in=inherited(firm).filter(mpid__cleared_since__date__gt=day).values("scope"))
