from decimal import Decimal
from typing import TYPE_CHECKING

from django.db import models

if TYPE_CHECKING:
    _Field = models.Field[int, int]
else:
    _Field = models.Field


class MicrosField(_Field):
    """A sum in micros. One amount fits a bigint, but a day of them need not."""

    def db_type(self, connection: object) -> str:
        return "numeric(38, 0)"

    def from_db_value(self, value: Decimal | None, expression: object, connection: object) -> int | None:
        return None if value is None else int(value)
