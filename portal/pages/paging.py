"""Long lists, a page at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from django.core.paginator import Page, Paginator
from django.db.models import Model, QuerySet
from django.http import HttpRequest

PAGE_SIZE = 100

M = TypeVar("M", bound=Model)


@dataclass(frozen=True)
class Newest(Generic[M]):
    rows: list[M]
    older: int | None
    """The value of `before` that gives the next page."""


def newest_first(request: HttpRequest, rows: QuerySet[M]) -> Newest[M]:
    """For logs: nothing is counted, and rows that arrive meanwhile shift nothing."""
    before = request.GET.get("before", "")
    if before.isascii() and before.isdecimal() and len(before) < 19:
        rows = rows.filter(pk__lt=before)
    found = list(rows.order_by("-pk")[: PAGE_SIZE + 1])
    return Newest(found[:PAGE_SIZE], found[PAGE_SIZE - 1].pk if len(found) > PAGE_SIZE else None)


def numbered(request: HttpRequest, rows: Sequence[Any] | QuerySet[Any], size: int = PAGE_SIZE) -> "Page[Any]":
    return Paginator(rows, size).get_page(request.GET.get("page"))
