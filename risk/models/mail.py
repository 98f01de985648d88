import uuid

from django.db import models
from django.db.models import Q
from django.utils import timezone

from clearing.models import Firm


class Mail(models.Model):
    """One notice to one recipient, with how its delivery went."""

    uid = models.UUIDField(default=uuid.uuid4, unique=True, help_text="The Message-ID of every attempt.")
    firm = models.ForeignKey(Firm, models.PROTECT, null=True, related_name="+", help_text="None: operators.")
    recipient = models.EmailField()
    notice = models.JSONField()
    private = models.BooleanField(
        default=False, help_text="Its link is a key: never shown, and wiped once sent."
    )
    created_at = models.DateTimeField(default=timezone.now)
    due_at = models.DateTimeField(null=True, default=timezone.now, help_text="None once sent or given up.")
    sent_at = models.DateTimeField(null=True)
    attempts = models.PositiveIntegerField(default=0)
    last_error = models.TextField(blank=True)

    class Meta:
        indexes = [models.Index(fields=["due_at"], condition=Q(due_at__isnull=False), name="mail_to_send")]

    @property
    def state(self) -> str:
        if self.sent_at:
            return "sent"
        if self.due_at is None:
            return "refused"
        return "retrying" if self.attempts else "queued"
