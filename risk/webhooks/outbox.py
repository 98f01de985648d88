from collections.abc import Iterable, Mapping
from datetime import date

from django.db import connection
from django.db.models import Q
from django.utils import timezone

from clearing.models import Scope
from risk.models import Delivery, Topic, Webhook
from risk.selectors.visibility import sees_flow
from risk.wakeups import wake_webhook_worker


def publish(
    topic: Topic,
    kind: str,
    scope: Scope,
    data: Mapping[str, object],
    *,
    flow_of: date | None = None,
    only_for: Iterable[int] | None = None,
) -> None:
    """To the member and its Clearing Members. A day's flow goes only to those who may see it."""
    parties = Q(firm=scope.firm_id) | Q(firm__in=scope.mpids.values("clearing_firm"))
    hooks = Webhook.objects.filter(parties if only_for is None else Q(firm__in=only_for))
    for hook in hooks.filter(topics__contains=[topic], firm__active=True).select_related("firm"):
        if flow_of is None or sees_flow(hook.firm, scope, flow_of):
            queue(hook, kind, {"scope": scope.key, **data})


def queue(hook: Webhook, kind: str, data: Mapping[str, object]) -> Delivery | None:
    """None if the webhook is being removed, which must not fail or delay the block that is announced."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT FROM risk_webhook WHERE id = %s FOR KEY SHARE SKIP LOCKED", [hook.pk])
        if not cursor.rowcount:
            return None
    wake_webhook_worker()
    return hook.deliveries.create(
        payload={"type": kind, "timestamp": timezone.now().isoformat(), "data": data}
    )
