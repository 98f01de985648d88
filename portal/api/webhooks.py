from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from portal.api.base import ApiView, lists
from portal.api.fields import ReasonSerializer
from risk.models import Topic
from risk.services import webhooks


class WebhookSerializer(serializers.Serializer[Any]):
    id = serializers.IntegerField()
    url = serializers.CharField()
    topics = serializers.ListField(child=serializers.ChoiceField(Topic.choices))


class NewWebhookSerializer(WebhookSerializer):
    secret = serializers.CharField(help_text="Shown only now.")


class AddWebhookSerializer(ReasonSerializer):
    url = serializers.CharField(max_length=500)
    topics = serializers.ListField(
        child=serializers.ChoiceField(Topic.choices), min_length=1, default=Topic.values
    )


class AttemptSerializer(serializers.Serializer[Any]):
    id = serializers.IntegerField()
    payload = serializers.JSONField()
    state = serializers.ChoiceField(["queued", "retrying", "delivered", "failed"])
    attempts = serializers.IntegerField()
    result = serializers.CharField(allow_blank=True)
    due_at = serializers.DateTimeField(allow_null=True)


class Webhooks(ApiView):
    @lists(WebhookSerializer, "The firm's webhooks")
    def get(self, request: Request) -> Response:
        return self.page(webhooks.webhooks(self.actor), WebhookSerializer, scope_path=None)

    @extend_schema(
        operation_id="addWebhook",
        summary="Add one",
        request=AddWebhookSerializer,
        responses={201: NewWebhookSerializer},
    )
    def post(self, request: Request) -> Response:
        return Response(
            NewWebhookSerializer(webhooks.add(self.actor, **self.body(AddWebhookSerializer))).data, 201
        )


class OneWebhook(ApiView):
    @extend_schema(
        operation_id="removeWebhook",
        summary="Remove it",
        parameters=[ReasonSerializer],
        responses={204: None},
    )
    def delete(self, request: Request, pk: int) -> Response:
        webhooks.remove(self.actor, pk, reason=self.reason())
        return Response(status=204)


class Deliveries(ApiView):
    @lists(AttemptSerializer, "Its delivery log, newest first")
    def get(self, request: Request, pk: int) -> Response:
        return self.page(
            webhooks.find(self.actor, pk).deliveries.all(), AttemptSerializer, order="-id", scope_path=None
        )

    @extend_schema(
        operation_id="testWebhook", summary="Send it a test", request=None, responses={202: AttemptSerializer}
    )
    def post(self, request: Request, pk: int) -> Response:
        return Response(AttemptSerializer(webhooks.send_test(self.actor, pk)).data, 202)
