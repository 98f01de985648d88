"""Starting a backtest, and waiting for it."""

from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from clearing.actors import Actor
from portal.pages.forms import Form
from portal.pages.shell import page
from risk import clock
from risk.feeds.sheets import LimitRow, read_limits
from risk.feeds.tables import MAX_BYTES
from risk.feeds.text import UnreadableFile
from risk.models import Backtest
from risk.selectors.backtests import backtests, find
from risk.services import backtests as service


def _day_field(label: str) -> forms.Field:
    return forms.DateField(
        label=label, initial=clock.today, widget=forms.DateInput({"type": "date"}, "%Y-%m-%d")
    )


class _BacktestForm(Form):
    limits = forms.FileField(
        label="Limits to try",
        required=False,
        help_text="Optional. A table whose rows take the place of the limits in force, for this run only.",
    )

    def clean_limits(self) -> list[LimitRow]:
        file = self.cleaned_data["limits"]
        try:
            return read_limits(file.read(MAX_BYTES + 1))[0] if file else []
        except UnreadableFile as error:
            raise forms.ValidationError(f"{file.name}: {error}") from None


class DaysForm(_BacktestForm):
    firm = forms.ChoiceField()
    first_day = _day_field("First day")
    last_day = _day_field("Last day")

    field_order = ["firm", "first_day", "last_day"]

    def __init__(self, request: HttpRequest, actor: Actor) -> None:
        super().__init__(request, initial={"firm": actor.firm.code if actor.firm else None})
        self.fields["firm"] = forms.ChoiceField(choices=service.subjects(actor).values_list("code", "name"))

    def start(self, actor: Actor) -> Backtest:
        terms = self.cleaned_data
        return service.over_days(actor, terms["firm"], terms["first_day"], terms["last_day"], terms["limits"])


class FileForm(_BacktestForm):
    file = forms.FileField(
        label="Events",
        help_text="JSON Lines, a table or a FIX log, plain or gzipped, "
        f"up to {service.MAX_FILE_BYTES // 2**20} MB.",
    )
    mpid = forms.ChoiceField()

    field_order = ["file", "mpid"]

    def __init__(self, request: HttpRequest, actor: Actor) -> None:
        super().__init__(request)
        choices = [("", "As the file says"), *service.mpids(actor).values_list("code", "code")]
        self.fields["mpid"] = forms.ChoiceField(label="Whose they are", required=False, choices=choices)

    def start(self, actor: Actor) -> Backtest:
        terms = self.cleaned_data
        content = terms["file"].read(service.MAX_FILE_BYTES + 1)
        return service.over_file(actor, terms["file"].name, content, terms["mpid"], terms["limits"])


@page()
def overview(request: HttpRequest, actor: Actor) -> HttpResponse:
    return render(request, "backtests/list.html", {"rows": backtests(actor).order_by("-pk")})


@page("GET", "POST")
def new(request: HttpRequest, actor: Actor, source: str) -> HttpResponse:
    """Viewers too may run one, since it changes nothing."""
    form = FileForm(request, actor) if source == "file" else DaysForm(request, actor)
    if form.is_valid():
        with form.showing_refusals():
            return redirect("backtest_progress", form.start(actor).pk)
    context: dict[str, Any] = {
        "form": form,
        "title": "Backtest a file" if source == "file" else "Backtest stored days",
        "button": "Run",
        "back": "../",
    }
    return render(request, "forms/dialog.html", context)


@page()
def progress(request: HttpRequest, actor: Actor, pk: int) -> HttpResponse:
    backtest = find(actor, pk)
    if backtest.is_over:
        return redirect("backtest", pk)
    return render(request, "backtests/progress.html", {"backtest": backtest})
