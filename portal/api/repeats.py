"""Idempotency keys, and how often a token may call."""

import hashlib
import json
import time
from collections.abc import Callable

from django.conf import settings
from django.db import transaction
from redis import RedisError
from rest_framework.exceptions import Throttled
from rest_framework.request import Request
from rest_framework.response import Response

from clearing.errors import Invalid, Refusal
from portal.api.wire import JsonRenderer
from risk.models import KeptAnswer
from risk.wakeups import broker


class KeyReused(Refusal):
    code = "idempotency_key_reused"
    status = 422


def count_request(token: str) -> None:
    """Counted in Redis. While that is away nobody is throttled, since limits must still be changed."""
    minute, second = divmod(int(time.time()), 60)
    key = f"riskportal:requests:{token}:{minute}"
    try:
        steps = broker().pipeline()
        steps.incr(key)
        steps.expire(key, 120)
        count, _ = steps.execute()
    except RedisError:
        return
    if count > settings.API_REQUESTS_PER_MINUTE:
        raise Throttled(wait=60 - second)


@transaction.atomic
def once(token: str, key: str, request: Request, body: bytes, answer: Callable[[], Response]) -> Response:
    """The change and its answer commit together. A repeat that comes meanwhile waits on the key's index.

    A refusal changed nothing, so it is not kept, and the key can be used again.
    """
    if not (0 < len(key) <= 255 and key.isprintable()):
        raise Invalid("An Idempotency-Key has 1 to 255 printable characters.")
    fingerprint = hashlib.sha256(f"{request.method} {request.get_full_path()}\n".encode() + body).hexdigest()
    kept, first = KeptAnswer.objects.get_or_create(
        token=token, key=key, defaults={"fingerprint": fingerprint}
    )
    if first:
        response = answer()
        kept.status, kept.etag = response.status_code, response.get("ETag", "")
        kept.body = json.loads(JsonRenderer().render(response.data) or "null")
        kept.save()
        return response
    if kept.fingerprint != fingerprint:
        raise KeyReused("This Idempotency-Key was used for another request.")
    return Response(
        kept.body,
        kept.status,
        headers={"Idempotent-Replayed": "true"} | ({"ETag": kept.etag} if kept.etag else {}),
    )
