"""A firm's webhooks."""

import base64
import secrets
from collections.abc import Iterable

from django.db import transaction
from django.db.models import QuerySet

from clearing import audit
from clearing.actors import Actor
from clearing.errors import Invalid, NotFound
from clearing.locks import lock_firms
from risk.models import Delivery, Topic, Webhook
from risk.webhooks import guard, outbox

MAX_PER_FIRM = 10

_NONE = "There is no such webhook."


def webhooks(actor: Actor) -> QuerySet[Webhook]:
    return Webhook.objects.filter(firm=actor.firm) if actor.firm else Webhook.objects.none()


def find(actor: Actor, pk: int) -> Webhook:
    if (hook := webhooks(actor).filter(pk=pk).first()) is None:
        raise NotFound(_NONE)
    return hook


@transaction.atomic
def add(actor: Actor, url: str, topics: Iterable[str] = tuple(Topic), *, reason: str = "") -> Webhook:
    firm = actor.require_firm("Members and their Clearing Members have webhooks, each for themselves.")
    try:
        guard.parse(url)
    except ValueError as error:
        raise Invalid(f"This address cannot be used: {error}.", field="url") from None
    lock_firms([firm.pk])
    if webhooks(actor).count() >= MAX_PER_FIRM:
        raise Invalid(f"A firm has at most {MAX_PER_FIRM} webhooks.")
    secret = f"whsec_{base64.b64encode(secrets.token_bytes(32)).decode()}"
    hook = Webhook.objects.create(firm=firm, url=url, secret=secret, topics=sorted(set(topics)))
    audit.record(actor, "webhook.added", firm=firm, after={"url": url, "topics": hook.topics}, reason=reason)
    return hook


@transaction.atomic
def remove(actor: Actor, pk: int, *, reason: str = "") -> None:
    find(actor, pk)
    actor.require_write()
    # Before its deliveries, so that none is being posted or added while they go.
    if (hook := webhooks(actor).select_for_update().filter(pk=pk).first()) is None:
        raise NotFound(_NONE)
    audit.record(actor, "webhook.removed", firm=hook.firm, before={"url": hook.url}, reason=reason)
    hook.delete()


@transaction.atomic
def send_test(actor: Actor, pk: int) -> Delivery:
    hook = find(actor, pk)
    actor.require_write()
    if (delivery := outbox.queue(hook, "test", {"by": actor.name})) is None:
        raise NotFound(_NONE)
    return delivery
