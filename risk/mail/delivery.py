"""Sending what is due, at least once. A mail is marked sent only after the server has taken it."""

import logging
import smtplib
from contextlib import suppress
from datetime import timedelta
from email.utils import format_datetime
from urllib.parse import urlsplit

from django.conf import settings
from django.core.mail import EmailMultiAlternatives, get_connection
from django.core.mail.backends.base import BaseEmailBackend
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from risk.mail.outbox import notice_of, render
from risk.models import Mail

_PER_RUN = 200
_LONGEST_PAUSE_SECONDS = 30

logger = logging.getLogger(__name__)


def unsent() -> QuerySet[Mail]:
    return Mail.objects.filter(due_at__isnull=False)


def due() -> QuerySet[Mail]:
    return Mail.objects.filter(due_at__lte=timezone.now())


def send_due() -> None:
    """Stops at a failure of the server itself, which the next mail would only meet again."""
    server = get_connection()
    try:
        for _ in range(_PER_RUN):
            with transaction.atomic():
                mail = due().select_for_update(skip_locked=True).order_by("due_at", "pk").first()
                if mail is None or not _attempt(mail, server):
                    return
    finally:
        with suppress(OSError):
            server.close()


def _attempt(mail: Mail, server: BaseEmailBackend) -> bool:
    mail.attempts += 1
    server_works = True
    try:
        server.open()
        server.send_messages([_message(mail)])
    except Exception as error:
        logger.warning("Mail %s was not sent: %r", mail.uid, error)
        mail.last_error = repr(error)[:500]
        # One that cannot even be written out is no reason to hold up the others.
        server_works = isinstance(error, smtplib.SMTPRecipientsRefused) or not isinstance(error, OSError)
        pause = timedelta(seconds=min(2 ** min(mail.attempts, 10), _LONGEST_PAUSE_SECONDS))
        mail.due_at = None if _no_such_recipient(error) else timezone.now() + pause
    else:
        mail.sent_at, mail.due_at, mail.last_error = timezone.now(), None, ""
    if mail.private and mail.due_at is None:
        mail.notice["link_path"] = "/"
    mail.save()
    return server_works


def _no_such_recipient(error: Exception) -> bool:
    return isinstance(error, smtplib.SMTPRecipientsRefused) and all(
        code in (550, 551, 553) for code, _ in error.recipients.values()
    )


def _message(mail: Mail) -> EmailMultiAlternatives:
    notice = notice_of(mail)
    headers = {
        "Message-ID": f"<{mail.uid}@{urlsplit(settings.PORTAL_URL).hostname}>",
        "Date": format_datetime(mail.created_at),
        "Auto-Submitted": "auto-generated",
        **notice.headers,
    }
    subject = " ".join(notice.subject.split()).replace("=?", "= ?")
    message = EmailMultiAlternatives(subject, render(notice, "txt"), to=[mail.recipient], headers=headers)
    message.attach_alternative(render(notice, "html"), "text/html")
    return message
