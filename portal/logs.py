"""One JSON object a line, each with the id of the request that led to it."""

import json
import logging
import re
import secrets
import time
from collections.abc import Callable
from contextvars import ContextVar
from datetime import UTC, datetime

from django.http import HttpRequest, HttpResponse

HEADER = "X-Request-ID"

request_id: ContextVar[str] = ContextVar("request_id", default="")

_GOOD_ID = re.compile(r"[A-Za-z0-9_.:-]{1,64}")
# When they go well, these would drown all else.
_ROUTINE = re.compile(r"/(healthz|readyz|metrics|static/.*|api/v1/(events|engine)/.*)")

View = Callable[[HttpRequest], HttpResponse]

logger = logging.getLogger("riskportal.request")


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "at": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname,
            "logger": record.name,
            "message": record.getMessage(),
            "request_id": request_id.get() or None,
            **getattr(record, "facts", {}),
        }
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        return json.dumps(entry)


class WithoutSecrets(logging.Filter):
    """For Django's own line about a fault, which names the path."""

    def filter(self, record: logging.LogRecord) -> bool:
        if isinstance(request := getattr(record, "request", None), HttpRequest):
            record.msg, record.args = record.getMessage().replace(request.path, _path(request)), ()
        return True


def for_people() -> None:
    """For commands, whose warnings are read in a terminal."""
    for handler in logging.getLogger().handlers:
        if isinstance(handler.formatter, JsonFormatter):
            handler.setFormatter(logging.Formatter("{asctime} {levelname} {message}", style="{"))


def log_request(get_response: View) -> View:
    def middleware(request: HttpRequest) -> HttpResponse:
        given = request.headers.get(HEADER, "")
        earlier = request_id.set(given if _GOOD_ID.fullmatch(given) else secrets.token_hex(8))
        try:
            begun = time.perf_counter()
            response = get_response(request)
            response[HEADER] = request_id.get()
            _log(request, response, round((time.perf_counter() - begun) * 1000))
            # Django would log a 5xx again, with no id and the whole path.
            response._has_been_logged = True  # type: ignore[attr-defined]
            return response
        finally:
            request_id.reset(earlier)

    return middleware


def _log(request: HttpRequest, response: HttpResponse, milliseconds: int) -> None:
    status, actor = response.status_code, getattr(request, "actor", None)
    routine = _ROUTINE.fullmatch(request.path) or "X-Live" in request.headers
    quiet = routine and (status < 400 or request.path == "/readyz")
    facts = {"method": request.method, "path": _path(request), "status": status, "ms": milliseconds}
    facts["actor"] = actor.name if actor else None
    level = logging.DEBUG if quiet else logging.WARNING if status >= 500 else logging.INFO
    logger.log(level, "%s %s %s", request.method, facts["path"], status, extra={"facts": facts})


def _path(request: HttpRequest) -> str:
    """An invitation's or a reset's link is a key to an account. A query is never logged."""
    return re.sub(r"^(/accounts/(invitations|password/reset/key)/).+", r"\1…", request.path)[:300]
