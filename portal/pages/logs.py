"""What has happened: alerts, the audit log and the mail."""

from uuid import UUID

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from clearing.access import find_scope
from clearing.actors import Actor
from clearing.errors import NotFound
from portal.pages.paging import newest_first
from portal.pages.shell import chosen_day, page
from risk.mail.outbox import notice_of
from risk.selectors import flow, history


@page()
def alerts(request: HttpRequest, actor: Actor) -> HttpResponse:
    day = chosen_day(request)
    return render(
        request, "alerts.html", {"day": day, "page": newest_first(request, flow.alerts(actor, day))}
    )


@page()
def audit(request: HttpRequest, actor: Actor) -> HttpResponse:
    entries = history.audit_entries(actor)
    scope = find_scope(actor, key) if (key := request.GET.get("scope")) else None
    shown = newest_first(request, entries.filter(scope=scope) if scope else entries)
    return render(request, "audit.html", {"scope": scope, "page": shown})


@page()
def mails(request: HttpRequest, actor: Actor) -> HttpResponse:
    return render(request, "mails.html", {"page": newest_first(request, history.mails(actor))})


@page()
def mail(request: HttpRequest, actor: Actor, uid: UUID) -> HttpResponse:
    if (found := history.mails(actor).filter(uid=uid).first()) is None:
        raise NotFound("There is no such mail.")
    return render(request, "mail.html", {"mail": found, "notice": notice_of(found)})
