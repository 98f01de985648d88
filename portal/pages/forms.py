"""What the forms share."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django import forms
from django.http import HttpRequest

from clearing.audit import MAX_REASON_LENGTH
from clearing.errors import Conflict, Invalid, Stale
from risk.core.money import AmountError
from risk.feeds.amounts import parse_typed


class AmountField(forms.CharField):
    """Cleans to micros."""

    def __init__(self, **options: Any) -> None:
        options.setdefault("help_text", "Such as 2,500,000 or $2.5M or 2.5mm.")
        super().__init__(widget=forms.TextInput({"autocomplete": "off", "class": "amount"}), **options)

    def clean(self, value: Any) -> int | None:
        try:
            return parse_typed(text) if (text := super().clean(value)) else None
        except AmountError as error:
            raise forms.ValidationError(f"{error}.") from None


class Form(forms.Form):
    template_name = "parts/fields.html"

    def __init__(self, request: HttpRequest, **options: Any) -> None:
        posted = request.method == "POST"
        super().__init__(request.POST if posted else None, request.FILES if posted else None, **options)

    @contextmanager
    def showing_refusals(self) -> Iterator[None]:
        """What the person can put right goes beside its field, and what was typed stays."""
        try:
            yield
        except (Invalid, Conflict, Stale) as refusal:
            self.add_error(refusal.field if refusal.field in self.fields else None, refusal.message)


class ReasonForm(Form):
    reason = forms.CharField(
        required=False, max_length=MAX_REASON_LENGTH, help_text="Optional. It is kept in the audit log."
    )

    def __init__(self, request: HttpRequest, **options: Any) -> None:
        super().__init__(request, **options)
        self.fields["reason"] = self.fields.pop("reason")
