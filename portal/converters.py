from django.urls import register_converter
from django.urls.converters import IntConverter

from risk.core.exposure import Metric


class MetricConverter:
    regex = "|".join(Metric)

    def to_python(self, value: str) -> Metric:
        return Metric(value)

    def to_url(self, value: str) -> str:
        return str(value)


class IdConverter(IntConverter):
    """A number that fits a bigint."""

    regex = "[0-9]{1,18}"


register_converter(MetricConverter, "metric")
register_converter(IdConverter, "id")
