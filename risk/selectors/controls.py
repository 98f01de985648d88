"""Controls, which a Clearing Member sees wherever it sees limits."""

from django.db.models import QuerySet

from clearing.access import Sight, visible_scopes
from clearing.actors import Actor
from risk.models import ControlSetting


def controls(actor: Actor) -> QuerySet[ControlSetting]:
    scopes = visible_scopes(actor, Sight.SETTINGS)
    return ControlSetting.objects.filter(scope__in=scopes).select_related("scope__firm")
