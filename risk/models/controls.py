"""Controls, and what the engine has reported of them."""

from datetime import datetime

from django.db import models
from django.db.models import Q
from django.utils import timezone

from clearing.models import Firm, Scope
from risk.core.contracts import contract_name
from risk.core.controls import Control, parse_control


class ControlSetting(models.Model):
    """One of `risk.core.controls`, on one scope. It is always the member's own."""

    scope = models.ForeignKey(Scope, models.PROTECT, related_name="controls", db_index=False)
    name = models.CharField(max_length=32)
    qualifier = models.CharField(max_length=128, blank=True)
    parameters = models.JSONField()
    set_by = models.CharField(max_length=300)
    set_at = models.DateTimeField(default=timezone.now)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["scope", "name", "qualifier"], name="one_control")]

    @property
    def control(self) -> Control:
        return parse_control(self.name, self.parameters)


class ControlAlert(models.Model):
    """An accepted order came close to a per-order control."""

    scope = models.ForeignKey(Scope, models.PROTECT, related_name="+", db_index=False)
    day = models.DateField()
    control = models.CharField(max_length=128)
    level = models.PositiveSmallIntegerField()
    message = models.TextField()
    at = models.DateTimeField()

    class Meta:
        indexes = [models.Index(fields=["day", "scope"], name="control_alerts_by_day")]


class Rejection(models.Model):
    """A `reject` event, kept apart from the journal so that the latest are quick to find."""

    firm = models.ForeignKey(Firm, models.DO_NOTHING, db_constraint=False, db_index=False, related_name="+")
    day = models.DateField()
    mpid = models.TextField()
    line = models.BinaryField()

    class Meta:
        indexes = [models.Index(fields=["day", "mpid", "id"], name="rejections_in_order")]


_TITLES = {
    "rate": "Message rate protection",
    "single_side": "Single side protection",
    "arm": "The Aggregate Risk Manager",
    "arm_class": "Class protection",
    "arm_firm": "Firm protection",
}


class EngagementQuerySet(models.QuerySet["Engagement"]):
    def holding(self, now: datetime) -> "EngagementQuerySet":
        return self.filter(Q(until=None) | Q(until__gt=now), ended_at=None)


class Engagement(models.Model):
    """A protection that the engine has triggered: a message rate's, or one of options."""

    scope = models.ForeignKey(Scope, models.PROTECT, related_name="+")
    control = models.CharField(max_length=16)
    underlying = models.CharField(max_length=128, blank=True)
    symbol = models.CharField(max_length=128, blank=True)
    side = models.CharField(max_length=4, blank=True)
    message = models.TextField(blank=True)
    event = models.JSONField(help_text="The trigger, as a restarting engine is given it.")
    at = models.DateTimeField()
    until = models.DateTimeField(null=True)
    ended_at = models.DateTimeField(null=True)

    objects = EngagementQuerySet.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["scope", "control", "underlying", "symbol", "side"],
                condition=Q(ended_at=None),
                name="engaged_once",
            )
        ]

    @property
    def title(self) -> str:
        return _TITLES[self.control]

    @property
    def stops(self) -> str:
        if self.control == "single_side":
            return f"{'bids' if self.side == 'buy' else 'offers'} in {contract_name(self.symbol)}"
        if self.control == "rate":
            return "all equity orders"
        return f"{self.underlying} options" if self.underlying else "all classes of options"

    @property
    def subject(self) -> tuple[str, str, str, str, str]:
        return self.control, self.scope.key, self.underlying, self.symbol, self.side
