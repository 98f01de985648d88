"""Setting and removing a control."""

from copy import deepcopy
from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse

from clearing.access import find_scope
from clearing.actors import Actor
from clearing.errors import NotFound
from portal.pages.control_forms import WORDINGS
from portal.pages.forms import ReasonForm, dialog
from portal.pages.shell import page
from risk.core.controls import CONTROLS
from risk.selectors.controls import controls
from risk.services.controls import remove_control, require_member, set_control


@page("GET", "POST")
def edit(request: HttpRequest, actor: Actor, key: str, name: str) -> HttpResponse:
    scope, wording = find_scope(actor, key), WORDINGS[name]
    require_member(actor, scope)
    if scope.kind not in CONTROLS[name].kinds:
        raise NotFound(f"{wording.title} cannot be set on {scope.label}.")
    qualifier = request.GET.get("underlying", "")
    setting = controls(actor).filter(scope=scope, name=name, qualifier=qualifier).first()
    back = reverse("self_trade")
    form = ReasonForm(request, initial=setting.parameters if setting else None)
    if "delete" in request.POST and form.is_valid():
        remove_control(actor, key, name, qualifier, reason=form.cleaned_data["reason"])
        messages.success(request, f"{wording.title} is removed from {scope.label}.")
        return redirect(back)
    form.fields = {**deepcopy(dict(wording.fields)), **form.fields}

    def save(terms: dict[str, Any]) -> str:
        parameters = {field: terms[field] for field in wording.fields if terms[field] not in (None, "")}
        saved = set_control(actor, key, name, parameters, reason=terms["reason"])
        return f"{wording.title} of {scope.label}: {wording.reads(saved.parameters)}."

    return dialog(
        request,
        form,
        save,
        title=f"{wording.title} of {scope.label}",
        intro=wording.about,
        button="Save",
        back=back,
        delete="Remove this control" if setting else "",
    )
