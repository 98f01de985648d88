"""The health of the link with the engine."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from django.db.models import Max, Min, Q, QuerySet, Sum
from django.utils import timezone

from clearing.actors import Actor
from risk.models import Heartbeat, InboxBatch, Incident

SILENT_AFTER = timedelta(seconds=30)
BEHIND_AFTER = timedelta(seconds=5)


@dataclass(frozen=True, slots=True)
class FeedHealth:
    last_heard: datetime | None
    backlog: int
    held: int
    oldest_waiting: datetime | None
    first_batch: int | None
    last_batch: int | None

    @property
    def silent(self) -> bool:
        return self.last_heard is None or timezone.now() - self.last_heard > SILENT_AFTER

    @property
    def behind(self) -> bool:
        return self.oldest_waiting is not None and timezone.now() - self.oldest_waiting > BEHIND_AFTER


def health() -> FeedHealth:
    """The counts are the whole venue's. Members are shown only `silent` and `behind`."""
    inbox = InboxBatch.objects.aggregate(
        backlog=Sum("count", filter=Q(firm__isnull=False), default=0),
        held=Sum("count", filter=Q(firm__isnull=True), default=0),
        oldest_waiting=Min("received_at", filter=Q(firm__isnull=False)),
        first_batch=Min("pk", filter=Q(firm__isnull=False)),
        last_batch=Max("pk", filter=Q(firm__isnull=False)),
    )
    return FeedHealth(Heartbeat.objects.values_list("at", flat=True).first(), **inbox)


def held(actor: Actor) -> list[Any]:
    batches = InboxBatch.objects.filter(firm=None) if actor.is_operator else InboxBatch.objects.none()
    return list(
        batches.values("held_for").annotate(events=Sum("count"), since=Min("received_at")).order_by("since")
    )


def open_incidents(actor: Actor) -> QuerySet[Incident]:
    return Incident.objects.filter(resolved_at=None) if actor.is_operator else Incident.objects.none()
