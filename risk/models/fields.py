from decimal import Decimal
from typing import TYPE_CHECKING, Any

from django.db import models

if TYPE_CHECKING:
    _Field = models.Field[int, int]
else:
    _Field = models.Field

UNCHECKED: dict[str, Any] = {"db_constraint": False, "db_index": False, "related_name": "+"}
"""For foreign keys of tables that grow with every event, where each row would pay for a check."""


class MicrosField(_Field):
    """A sum in micros. One amount fits a bigint, but a day of them need not."""

    def db_type(self, connection: object) -> str:
        return "numeric(38, 0)"

    def from_db_value(self, value: Decimal | None, expression: object, connection: object) -> int | None:
        return None if value is None else int(value)
