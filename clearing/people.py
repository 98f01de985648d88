"""Users, their roles, and whom to write to at a firm. No firm stands for the exchange's own staff."""

import re
import secrets
from datetime import timedelta

from django.core.exceptions import ValidationError
from django.core.validators import validate_email
from django.db import transaction
from django.utils import timezone

from clearing import audit, tokens
from clearing.actors import SYSTEM, Actor
from clearing.errors import Conflict, Invalid, NotFound
from clearing.locks import lock_people, lock_registry
from clearing.models import Exchange, Firm, Invitation, Membership, Party, Role, User
from clearing.text import digest

INVITATION_LASTS = timedelta(days=7)


def clean_address(text: str, *, field: str = "email") -> str:
    address = text.strip().lower()
    try:
        # Django's pattern lets control characters through inside quotes, which no header can carry.
        # And a mail program would decode =?...?= into another address.
        if (
            not (address.isascii() and address.isprintable())
            or len(address) > 254
            or re.search(r'"|=\?', address)
        ):
            raise ValidationError("unsendable")
        validate_email(address)
    except ValidationError:
        raise Invalid(f"{text[:80]!r} is not an email address.", field=field) from None
    return address


@transaction.atomic
def add_user(
    actor: Actor, email: str, password: str | None, firm: Firm | None, role: Role = Role.RISK_MANAGER
) -> User:
    actor.require_operator()
    lock_people()
    return _give_role(actor, clean_address(email), password, firm, role)


@transaction.atomic
def invite(actor: Actor, email: str, firm: Firm | None, role: Role) -> str:
    """Returns the secret for the link. It says nothing of whether the person has an account elsewhere."""
    actor.require_administrator(firm)
    lock_people()
    email = clean_address(email)
    if email in (firm.memberships.values_list("user__email", flat=True) if firm else operators()):
        raise Conflict(f"{email} is here already.", field="email")
    secret = secrets.token_urlsafe(32)
    terms = {"role": role, "invited_by": actor.name, "expires_at": timezone.now() + INVITATION_LASTS}
    Invitation.objects.update_or_create(email=email, firm=firm, defaults={"digest": digest(secret), **terms})
    audit.record(actor, "user.invited", firm=firm, after=_describe(email, firm, role))
    return secret


def find_invitation(secret: str) -> Invitation:
    waiting = Invitation.objects.filter(expires_at__gt=timezone.now()).exclude(firm__active=False)
    if (invitation := waiting.select_related("firm").filter(digest=digest(secret)).first()) is None:
        raise NotFound("This invitation has expired, been withdrawn or been used. Ask for a new one.")
    return invitation


@transaction.atomic
def accept(secret: str, password: str | None) -> User:
    """Someone who has an account keeps its password. The caller has seen them sign in."""
    lock_people()
    invitation = find_invitation(secret)
    if password and has_account(invitation.email):
        raise Conflict("You have an account by now. Sign in, and open the invitation again.")
    actor = Actor(invitation.email, Party.FIRM if invitation.firm else Party.OPERATOR, invitation.firm)
    reason = f"Invited by {invitation.invited_by}"
    return _give_role(actor, invitation.email, password, invitation.firm, Role(invitation.role), reason)


def has_account(email: str) -> bool:
    return User.objects.filter(email=email, is_active=True).exists()


@transaction.atomic
def change_role(actor: Actor, firm: Firm, email: str, role: Role, *, reason: str = "") -> None:
    _require_place(actor, firm, email, stays_in_charge=role is Role.ADMINISTRATOR)
    _give_role(actor, email, None, firm, role, reason)
    if role is not Role.ADMINISTRATOR:
        Invitation.objects.filter(firm=firm, invited_by=email).delete()


@transaction.atomic
def remove(actor: Actor, firm: Firm | None, email: str, *, reason: str = "") -> None:
    """A user, with the tokens that they made and the invitations that they sent; or an invitation."""
    actor.require_administrator(firm)
    lock_people()
    if Invitation.objects.filter(firm=firm, email=email).delete()[0]:
        audit.record(actor, "user.invitation_withdrawn", firm=firm, before={"email": email}, reason=reason)
        return
    user = _require_place(actor, firm, email, stays_in_charge=False)
    for token in user.tokens.filter(firm=firm, revoked_at=None):
        tokens.revoke(SYSTEM, token.prefix)
    sent = Invitation.objects.filter(invited_by=email)
    (sent.filter(firm=firm) if firm else sent).delete()
    if firm:
        user.memberships.filter(firm=firm).delete()
    else:
        User.objects.filter(pk=user.pk).update(is_active=False)
    audit.record(actor, "user.removed", firm=firm, before={"email": email}, reason=reason)


@transaction.atomic
def require_two_factor(actor: Actor, firm: Firm | None, required: bool) -> None:
    actor.require_administrator(firm)
    lock_registry()
    row = Firm.objects.get(pk=firm.pk) if firm else Exchange.current()
    before, row.requires_two_factor = row.requires_two_factor, required
    if before != required:
        row.save(update_fields=["requires_two_factor"] if firm else None)
        audit.record(actor, f"two_factor.{'required' if required else 'made_optional'}", firm=firm)


def must_use_two_factor(user: User) -> bool:
    return (
        Exchange.current().requires_two_factor
        or user.memberships.filter(firm__requires_two_factor=True).exists()
    )


def managers(firm: Firm) -> list[str]:
    """Those at a firm who can act on a notice."""
    memberships = firm.memberships.filter(user__is_active=True).exclude(role=Role.VIEWER)
    return list(memberships.values_list("user__email", flat=True))


def operators() -> list[str]:
    return list(User.objects.filter(is_operator=True, is_active=True).values_list("email", flat=True))


def _require_place(actor: Actor, firm: Firm | None, email: str, *, stays_in_charge: bool) -> User:
    actor.require_administrator(firm)
    lock_people()
    staff = User.objects.filter(is_active=True)
    staff = staff.filter(memberships__firm=firm) if firm else staff.filter(is_operator=True)
    if (user := staff.filter(email=email).first()) is None:
        raise NotFound("There is no such user here.")
    in_charge = staff.filter(memberships__firm=firm, memberships__role=Role.ADMINISTRATOR) if firm else staff
    # An operator may leave a firm without one, being able to invite the next.
    if not stays_in_charge and list(in_charge) == [user] and not (firm and actor.is_operator):
        raise Conflict(f"{email} is the only {'administrator' if firm else 'operator'}. Add another first.")
    return user


def _give_role(
    actor: Actor, email: str, password: str | None, firm: Firm | None, role: Role, reason: str = ""
) -> User:
    user = User.objects.filter(email=email).first() or User.objects.create_user(email)
    if (firm and user.is_operator and user.is_active) or (not firm and user.memberships.exists()):
        raise Invalid(f"{email} cannot both work for the exchange and belong to a firm.", field="email")
    user.is_operator, user.is_active = firm is None, True
    if password:
        user.set_password(password)
    user.save()
    before = None
    if firm:
        if was := user.memberships.filter(firm=firm).first():
            before = _describe(email, firm, was.role)
        Membership.objects.update_or_create(user=user, firm=firm, defaults={"role": role})
    Invitation.objects.filter(email=email, firm=firm).delete()
    action = "user.changed" if before else "user.added"
    audit.record(actor, action, firm=firm, before=before, after=_describe(email, firm, role), reason=reason)
    return user


def _describe(email: str, firm: Firm | None, role: str) -> dict[str, object]:
    return {"email": email, "role": role if firm else "operator"}
