from collections.abc import Callable

from allauth.mfa.utils import is_mfa_enabled
from django.conf import settings
from django.contrib import auth, messages
from django.http import HttpRequest, HttpResponse
from django.utils import timezone

View = Callable[[HttpRequest], HttpResponse]

SECOND_FACTOR_OF = "second_factor_of"

_LAST_ACTIVE = "last_active"
_PRECISION_SECONDS = 15


def end_stale_sessions(get_response: View) -> View:
    """Those that are idle, and those that began on a password alone before a second factor was added.

    A live page's own updates do not count as someone being there.
    """

    def middleware(request: HttpRequest) -> HttpResponse:
        if request.path.startswith("/api/") or auth.SESSION_KEY not in request.session:
            return get_response(request)
        now, last = int(timezone.now().timestamp()), request.session.get(_LAST_ACTIVE)
        if last and now - last > settings.IDLE_MINUTES * 60:
            auth.logout(request)
            messages.info(request, f"You were signed out after {settings.IDLE_MINUTES} idle minutes.")
        elif request.session.get(SECOND_FACTOR_OF) != request.user.pk and is_mfa_enabled(
            request.user, ["totp"]
        ):
            auth.logout(request)
        elif not last or (now - last > _PRECISION_SECONDS and "X-Live" not in request.headers):
            request.session[_LAST_ACTIVE] = now
        return get_response(request)

    return middleware
