from typing import Any

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from clearing.audit import MAX_REASON_LENGTH
from risk.core.money import AmountError, plain, to_micros


@extend_schema_field({"type": "string", "format": "decimal", "example": "2500000.50"})
class MoneyField(serializers.Field[int, object, str, Any]):
    def to_internal_value(self, data: object) -> int:
        try:
            return to_micros(data)
        except AmountError as error:
            raise serializers.ValidationError(f"{error}.") from None

    def to_representation(self, value: int) -> str:
        return plain(value)


class BlankAsNullField(serializers.CharField):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_null=True, **options)

    def to_representation(self, value: str) -> Any:
        return value or None


class ReasonSerializer(serializers.Serializer[Any]):
    reason = serializers.CharField(
        default="", allow_blank=True, max_length=MAX_REASON_LENGTH, help_text="Kept in the audit log."
    )
