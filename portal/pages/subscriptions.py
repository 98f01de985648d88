"""Who is mailed, about which scope, at which levels."""

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from clearing.access import Sight, visible_scopes
from clearing.actors import Actor
from clearing.errors import Forbidden
from portal.pages import paging
from portal.pages.forms import ReasonForm, WordsField
from portal.pages.shell import page
from risk.core.limits import BREACH, STANDARD_LEVELS
from risk.selectors.limits import subscriptions
from risk.services import subscriptions as service


class SubscriptionForm(ReasonForm):
    recipients = WordsField(rows=3, help_text="Email addresses, one a line or with commas between.")
    levels = WordsField(
        label="Alert at", help_text="Percentages of each limit. A breach is always mailed.", max_length=100
    )
    controls = forms.BooleanField(
        label="Also when an order nears one of our per-order controls",
        required=False,
        help_text="At 75% and 90% of a size, value, volume or rate control, once a day each.",
    )

    def clean_levels(self) -> list[int]:
        levels = [level for word in self.cleaned_data["levels"] if (level := word.rstrip("%"))]
        if not all(word.isascii() and word.isdecimal() for word in levels):
            raise forms.ValidationError("Give whole percentages, such as 50, 75, 90.")
        return [int(word) for word in levels]


class NewSubscriptionForm(SubscriptionForm):
    scope = forms.ChoiceField()

    field_order = ["scope"]


@page()
def overview(request: HttpRequest, actor: Actor) -> HttpResponse:
    _require_firm(actor)
    rows = paging.numbered(request, subscriptions(actor).order_by("scope__key", "pk"))
    return render(request, "subscriptions.html", {"rows": rows})


@page("GET", "POST")
def new(request: HttpRequest, actor: Actor) -> HttpResponse:
    _require_firm(actor)
    actor.require_write()
    initial = {"scope": request.GET.get("scope"), "recipients": actor.name, "levels": STANDARD_LEVELS}
    form = NewSubscriptionForm(request, initial=initial)
    scopes = visible_scopes(actor, Sight.FLOW).select_related("firm").order_by("firm__name", "key")
    form.fields["scope"] = forms.ChoiceField(
        choices=[(row.key, f"{row.label}, {row.firm}") for row in scopes]
    )
    if form.is_valid():
        with form.showing_refusals():
            terms = form.cleaned_data
            made = service.subscribe(
                actor,
                terms["scope"],
                terms["recipients"],
                terms["levels"],
                controls=terms["controls"],
                reason=terms["reason"],
            )
            messages.success(request, f"Alerts for {made.scope.label} will be mailed.")
            return redirect("subscriptions")
    return render(request, "forms/subscription.html", {"form": form})


@page("GET", "POST")
def edit(request: HttpRequest, actor: Actor, pk: int) -> HttpResponse:
    subscription = service.find(actor, pk)
    actor.require_write()
    if "end" in request.POST and (ending := ReasonForm(request)).is_valid():
        service.unsubscribe(actor, pk, reason=ending.cleaned_data["reason"])
        messages.success(request, f"That subscription to {subscription.scope.label} has ended.")
        return redirect("subscriptions")
    levels = subscription.levels or [BREACH]
    form = SubscriptionForm(
        request,
        initial={
            "recipients": "\n".join(subscription.recipients),
            "levels": levels,
            "controls": subscription.controls,
        },
    )
    if form.is_valid():
        with form.showing_refusals():
            service.change(actor, pk, **form.cleaned_data)
            messages.success(request, f"The subscription to {subscription.scope.label} is saved.")
            return redirect("subscriptions")
    return render(request, "forms/subscription.html", {"form": form, "subscription": subscription})


def _require_firm(actor: Actor) -> None:
    if actor.firm is None:
        raise Forbidden("Members and their Clearing Members subscribe, each for themselves.")
