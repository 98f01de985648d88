from django.db import models
from django.utils import timezone

from clearing.models.firms import Firm, Scope
from clearing.models.triggers import append_only


class Audience(models.TextChoices):
    """Who reads an entry, beside operators and the firm it belongs to."""

    FIRM = "firm", "Nobody else"
    SETTINGS = "settings", "Clearing Members that see the scope's settings"
    FLOW = "flow", "A Clearing Member that sees the scope's flow"


class AuditEntry(models.Model):
    at = models.DateTimeField(default=timezone.now)
    actor = models.CharField(max_length=300)
    actor_firm = models.ForeignKey(Firm, models.PROTECT, null=True, related_name="+")
    action = models.CharField(max_length=50)
    firm = models.ForeignKey(Firm, models.PROTECT, null=True, related_name="+")
    scope = models.ForeignKey(Scope, models.PROTECT, null=True, related_name="+")
    audience = models.CharField(max_length=8, choices=Audience)
    # An entry about one Clearing Member's dealings is kept from whoever clears the scope later.
    clearing_firm = models.ForeignKey(Firm, models.PROTECT, null=True, related_name="+")
    before = models.JSONField(null=True)
    after = models.JSONField(null=True)
    reason = models.TextField(blank=True)

    class Meta:
        triggers = append_only()
