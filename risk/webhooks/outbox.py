from collections.abc import Collection, Mapping
from datetime import date

from django.db import connection
from django.utils import timezone

from clearing.models import Scope
from risk import sql
from risk.models import Delivery, Topic, Webhook
from risk.selectors.visibility import sees_flow
from risk.wakeups import wake_webhook_worker

_LISTENERS = """
    SELECT id, firm_id FROM risk_webhook WHERE %s::text = ANY (topics) AND firm_id IN (
        SELECT %s::int8 UNION ALL SELECT clearing_firm_id
        FROM clearing_coverage covered JOIN clearing_mpid mpid ON mpid.id = mpid_id
        WHERE covered.scope_id = %s
    )
"""


def listeners(topic: Topic, scope: Scope) -> list[sql.Row]:
    """The webhooks of the member and its Clearing Members, each with its firm."""
    with sql.cursor() as raw:
        return raw.execute(_LISTENERS, [topic.value, scope.firm_id, scope.pk]).fetchall()


def publish(
    topic: Topic,
    kind: str,
    scope: Scope,
    data: Mapping[str, object],
    *,
    flow_of: date | None = None,
    only_for: Collection[int] | None = None,
) -> None:
    """To the member and its Clearing Members. A day's flow goes only to those who may see it."""
    if only_for is not None:
        hooks = Webhook.objects.filter(firm__in=only_for, topics__contains=[topic])
    elif ids := [pk for pk, _ in listeners(topic, scope)]:
        hooks = Webhook.objects.filter(pk__in=ids)
    else:
        return
    for hook in hooks.filter(firm__active=True).select_related("firm"):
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
