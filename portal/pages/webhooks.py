"""Webhooks, and their delivery logs."""

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from clearing.actors import Actor
from clearing.errors import Forbidden
from portal.pages.forms import ReasonForm
from portal.pages.paging import newest_first
from portal.pages.shell import page
from risk.models import Topic, Webhook
from risk.services import webhooks


class WebhookForm(ReasonForm):
    url = forms.CharField(label="Address", max_length=500, help_text="HTTPS, on the public internet.")
    topics = forms.MultipleChoiceField(
        choices=Topic.choices, initial=Topic.values, widget=forms.CheckboxSelectMultiple
    )


@page("GET", "POST")
def overview(request: HttpRequest, actor: Actor) -> HttpResponse:
    if actor.firm is None:
        raise Forbidden("Members and their Clearing Members have webhooks, each for themselves.")
    form = WebhookForm(request)
    if form.is_valid():
        with form.showing_refusals():
            return _show(request, webhooks.add(actor, **form.cleaned_data), with_secret=True)
    return render(
        request, "governance/webhooks.html", {"form": form, "rows": webhooks.webhooks(actor).order_by("pk")}
    )


@page("GET", "POST")
def one(request: HttpRequest, actor: Actor, pk: int) -> HttpResponse:
    if "delete" in request.POST:
        webhooks.remove(actor, pk)
        messages.success(request, "The webhook is removed.")
        return redirect("webhooks")
    if request.method == "POST":
        webhooks.send_test(actor, pk)
        return redirect("webhook", pk)
    return _show(request, webhooks.find(actor, pk), with_secret=False)


def _show(request: HttpRequest, hook: Webhook, *, with_secret: bool) -> HttpResponse:
    context = {"hook": hook, "with_secret": with_secret, "page": newest_first(request, hook.deliveries.all())}
    return render(request, "governance/webhook.html", context)
