"""Posting what is due, signed to the Standard Webhooks scheme."""

import json
import threading
from datetime import timedelta
from http.client import HTTPException

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone
from standardwebhooks import Webhook as Signer

from risk.models import Delivery
from risk.webhooks import guard

_PAUSES_SECONDS = (5, 30, 120, 600, 1_800, 3_600, 3 * 3_600, 6 * 3_600, 12 * 3_600)
_PER_RUN = 200

# Fewer than the mail worker's threads, so that slow receivers can never hold up a breach's mail.
_slots = threading.BoundedSemaphore(3)


def due() -> QuerySet[Delivery]:
    return Delivery.objects.filter(due_at__lte=timezone.now())


def post_due() -> None:
    if not _slots.acquire(blocking=False):
        return
    try:
        for _ in range(_PER_RUN):
            with transaction.atomic():
                # The webhook's row, so that one receiver takes one thread, and hears things in order.
                waiting = due().select_related("webhook").order_by("due_at", "pk")
                free = waiting.select_for_update(skip_locked=True, no_key=True, of=["webhook"]).first()
                if free is None:
                    return
                # Read again under the lock: its last holder may have just posted this one.
                if delivery := waiting.filter(webhook=free.webhook_id).first():
                    _attempt(delivery)
    finally:
        _slots.release()


def signed(delivery: Delivery) -> tuple[bytes, dict[str, str]]:
    name, now, body = f"msg_{delivery.uid.hex}", timezone.now(), json.dumps(delivery.payload)
    return body.encode(), {
        "Content-Type": "application/json",
        "User-Agent": "riskportal",
        "webhook-id": name,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": Signer(delivery.webhook.secret).sign(name, now, body),
    }


def _attempt(delivery: Delivery) -> None:
    hook = delivery.webhook
    delivery.attempts += 1
    try:
        status = guard.post(hook.url, *signed(delivery))
        delivery.result = f"HTTP {status}{'. Redirects are not followed' * (300 <= status < 400)}"
    except (OSError, HTTPException, ValueError) as error:
        status = 0
        delivery.result = (
            str(error) if isinstance(error, guard.Refused) else f"No answer: {type(error).__name__}"
        )
    if 200 <= status < 300:
        delivery.delivered_at, delivery.due_at = timezone.now(), None
    else:
        pauses = _PAUSES_SECONDS[delivery.attempts - 1 :]
        delivery.due_at = timezone.now() + timedelta(seconds=pauses[0]) if pauses else None
        # Its other messages would only meet the same, while other receivers waited.
        due().filter(webhook=hook).update(due_at=timezone.now() + timedelta(seconds=_PAUSES_SECONDS[0]))
    delivery.save()
