"""Many rows through one serializer. DRF spends most of its time working out anew how to reach each value."""

from collections.abc import Callable, Mapping, Sequence
from operator import attrgetter, itemgetter
from typing import Any

from rest_framework.fields import Field, SkipField
from rest_framework.serializers import Serializer


def represent(shape: type[Serializer[Any]], rows: Sequence[object]) -> list[Any]:
    """The same as `shape(rows, many=True).data`."""
    serializer = shape()
    if not rows or shape.to_representation is not Serializer.to_representation:
        return list(map(serializer.to_representation, rows))
    fields = [(name, field) for name, field in serializer.fields.items() if not field.write_only]
    columns = [(name, _reader(field, rows[0]), field.to_representation) for name, field in fields]
    try:
        return [
            {name: None if (value := read(row)) is None else write(value) for name, read, write in columns}
            for row in rows
        ]
    except SkipField:
        return list(map(serializer.to_representation, rows))


def _reader(field: "Field[Any, Any, Any, Any]", example: object) -> Callable[[Any], Any]:
    """It leaves to DRF whatever is not a plain value at the end of a plain path."""
    if not field.source_attrs or type(field).get_attribute is not Field.get_attribute:
        return field.get_attribute
    path = ".".join(field.source_attrs)
    direct: Callable[[Any], Any] = itemgetter(path) if isinstance(example, Mapping) else attrgetter(path)

    def read(row: object) -> Any:
        try:
            value = direct(row)
        except (AttributeError, KeyError):
            return field.get_attribute(row)
        return field.get_attribute(row) if callable(value) else value

    return read
