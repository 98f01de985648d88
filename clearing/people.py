"""Users, and whom to write to at a firm."""

from django.core.exceptions import ValidationError
from django.core.validators import validate_email
from django.db import transaction

from clearing import audit
from clearing.actors import Actor
from clearing.errors import Invalid
from clearing.models import Firm, Membership, Role, User


def clean_address(text: str, *, field: str = "email") -> str:
    address = text.strip().lower()
    try:
        # Django's pattern lets control characters through inside quotes, which no header can carry.
        if not (address.isascii() and address.isprintable()) or len(address) > 254 or '"' in address:
            raise ValidationError("unsendable")
        validate_email(address)
    except ValidationError:
        raise Invalid(f"{text[:80]!r} is not an email address.", field=field) from None
    return address


@transaction.atomic
def add_user(
    actor: Actor, email: str, password: str | None, firm: Firm | None, role: Role = Role.RISK_MANAGER
) -> User:
    """Give a person a role at a firm or, with no firm, make them an operator. Nobody is both."""
    actor.require_operator()
    email = clean_address(email)
    user = User.objects.filter(email=email).first()
    if user is None:
        user = User.objects.create_user(email, password, is_operator=firm is None)
    elif user.is_operator != (firm is None):
        raise Invalid(f"{email} cannot both work for the exchange and belong to a firm.", field="email")
    elif password:
        user.set_password(password)
        user.save(update_fields=["password"])
    before = None
    if firm:
        before = Membership.objects.filter(user=user, firm=firm).values("role").first()
        Membership.objects.update_or_create(user=user, firm=firm, defaults={"role": role})
    after = {"email": email, "role": role if firm else "operator"}
    audit.record(actor, "user.set", firm=firm, before=before and {"email": email, **before}, after=after)
    return user


def managers(firm: Firm) -> list[str]:
    """Those at a firm who can act on a notice."""
    memberships = firm.memberships.filter(user__is_active=True).exclude(role=Role.VIEWER)
    return list(memberships.values_list("user__email", flat=True))


def operators() -> list[str]:
    return list(User.objects.filter(is_operator=True, is_active=True).values_list("email", flat=True))
