from django.db import models
from django.utils import timezone

from clearing.models import Scope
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
