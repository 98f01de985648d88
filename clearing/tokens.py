"""API tokens. A secret is 256 random bits, so a plain SHA-256 is as safe to store as a slow hash."""

import hashlib
import secrets
from datetime import datetime, timedelta

from django.db import transaction
from django.utils import timezone

from clearing import audit
from clearing.actors import Actor
from clearing.errors import Invalid, NotFound
from clearing.models import ApiToken, Firm, Party

_LAST_USE_PRECISION = timedelta(minutes=1)


@transaction.atomic
def issue(
    actor: Actor,
    party: Party,
    firm: Firm | None = None,
    *,
    name: str = "",
    read_only: bool = False,
    expires_at: datetime | None = None,
) -> str:
    """Returns the token. It cannot be shown again."""
    actor.require_operator()
    if len(name) > 100 or not name.isprintable():
        raise Invalid("A token's name is one line of at most 100 characters.", field="name")
    prefix = f"rp_{secrets.token_hex(5)}"
    secret = f"{prefix}_{secrets.token_urlsafe(32)}"
    token = ApiToken.objects.create(
        prefix=prefix,
        digest=_digest(secret),
        name=name,
        party=party,
        firm=firm,
        read_only=read_only,
        expires_at=expires_at,
    )
    audit.record(actor, "token.issued", firm=firm, after=_describe(token))
    return secret


@transaction.atomic
def revoke(actor: Actor, prefix: str) -> None:
    actor.require_operator()
    token = ApiToken.objects.select_for_update().filter(prefix=prefix).first()
    if token is None:
        raise NotFound(f"No token has the prefix {prefix!r}.")
    if not token.revoked_at:
        token.revoked_at = timezone.now()
        token.save(update_fields=["revoked_at"])
        audit.record(actor, "token.revoked", firm=token.firm, before=_describe(token))


def authenticate(secret: str) -> Actor | None:
    token = ApiToken.objects.select_related("firm").filter(digest=_digest(secret)).first()
    if token is None or token.state != "active":
        return None
    now = timezone.now()
    if not token.last_used_at or now - token.last_used_at > _LAST_USE_PRECISION:
        ApiToken.objects.filter(pk=token.pk).update(last_used_at=now)
    return Actor.of_token(token)


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()


def _describe(token: ApiToken) -> dict[str, object]:
    return {
        "token": token.prefix,
        "name": token.name,
        "for": token.party,
        "read_only": token.read_only,
        "expires_at": token.expires_at.isoformat() if token.expires_at else None,
    }
