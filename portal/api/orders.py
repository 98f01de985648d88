"""What the gate has answered, and what it would."""

from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from clearing.access import Sight, visible_scopes
from portal.api.base import ApiView, DayQuery, lists
from portal.api.fields import MoneyField
from risk.core.money import plain
from risk.selectors import controls
from risk.services.trials import try_order


class RejectSerializer(serializers.Serializer[Any]):
    at = serializers.DateTimeField(source="ts")
    mpid = serializers.CharField()
    session = serializers.CharField()
    order_id = serializers.CharField()
    reason = serializers.CharField()
    message = serializers.CharField(allow_null=True)


class ControlAlertSerializer(serializers.Serializer[Any]):
    scope = serializers.CharField(source="scope.key")
    control = serializers.CharField()
    level = serializers.IntegerField()
    message = serializers.CharField(allow_blank=True)
    at = serializers.DateTimeField()


class TrialSerializer(serializers.Serializer[Any]):
    mpid = serializers.CharField(max_length=32)
    session = serializers.CharField(max_length=32)
    symbol = serializers.CharField(max_length=128)
    side = serializers.ChoiceField(["buy", "sell", "short", "short_exempt"])
    qty = serializers.IntegerField(min_value=1, max_value=10**9)
    price = MoneyField(required=False, help_text="Absent: a market order.")
    tif = serializers.ChoiceField(["day", "ioc", "fok"], required=False)
    capacity = serializers.ChoiceField(["agency", "principal", "riskless_principal"], required=False)
    iso = serializers.BooleanField(default=False)
    bid = MoneyField(required=False, help_text="The quote to assume. With none, the prior close is used.")
    ask = MoneyField(required=False)


class VerdictSerializer(serializers.Serializer[Any]):
    passes = serializers.BooleanField()
    reason = serializers.CharField(allow_null=True)
    message = serializers.CharField(allow_null=True)


class Rejects(ApiView):
    @lists(RejectSerializer, "A day's rejected orders, newest first", DayQuery)
    def get(self, request: Request) -> Response:
        day, key = self.day(), self.scope_filter()
        scope = visible_scopes(self.actor, Sight.SETTINGS).filter(key=key).first() if key else None
        rows = controls.rejections(self.actor, day, scope)
        return self.page(
            rows.none() if key and not scope else rows,
            RejectSerializer,
            order="-id",
            scope_path=None,
            prepare=lambda found: controls.as_rejects(self.actor, day, found),
        )


class ControlAlerts(ApiView):
    @lists(ControlAlertSerializer, "Orders that came near a per-order control", DayQuery)
    def get(self, request: Request) -> Response:
        return self.page(controls.control_alerts(self.actor, self.day()), ControlAlertSerializer)


class OrderChecks(ApiView):
    @extend_schema(
        operation_id="checkOrder",
        summary="Would this order pass?",
        description="It sends nothing and changes nothing. Rates and duplicates are not judged.",
        request=TrialSerializer,
        responses=VerdictSerializer,
    )
    def post(self, request: Request) -> Response:
        terms = self.body(TrialSerializer)
        market = {name: terms.pop(name, None) for name in ("bid", "ask")}
        terms |= {"price": plain(terms["price"])} if "price" in terms else {}
        refusal = try_order(self.actor, terms, market)
        reason, message = refusal[:2] if refusal else (None, None)
        return Response({"passes": refusal is None, "reason": reason, "message": message})
