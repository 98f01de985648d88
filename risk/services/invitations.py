from django.db import transaction

from clearing import people
from clearing.actors import Actor
from clearing.models import Firm, Role
from risk.mail.accounts import send_invitation


@transaction.atomic
def invite(actor: Actor, email: str, firm: Firm | None, role: Role) -> None:
    """Inviting someone again sends a new link, and ends the old one."""
    secret = people.invite(actor, email, firm, role)
    send_invitation(people.clean_address(email), actor.name, firm, role, secret)
