"""Every route and method, against every kind of caller."""

import pytest
from django.contrib.auth.hashers import make_password
from django.db import transaction
from django.test import Client
from django.urls import URLResolver, get_resolver, resolve

from clearing import tokens
from clearing.actors import Actor
from clearing.models import Firm, Membership, Party, Session, User
from risk import clock
from risk.feeds.kinds import Kind
from risk.models import ChangeRequest, Engagement, Incident, Mail
from risk.services import backtests, uploads
from tests.support.accounts import PASSWORD
from tests.support.affidavits import PDF, affiliated, file, sponsored
from tests.support.flow import event, fill
from tests.support.venue import OPERATOR, Api, signed_in

LIMIT = {"value": "500"}
RECIPIENTS = {"recipients": ["a@north.example"]}
SHARES = {"shares": 5}
GROUP = {"name": "Second", "sessions": ["NORTH2"]}
ORDER = {"mpid": "NRTA", "session": "NORTH1", "symbol": "A", "side": "buy", "qty": 1}
CHANGE = {"scope": "mpid:NRTA", "metric": "net_open", "value": "1"}
HOOK = {"url": "https://127.0.0.1/", "topics": ["allocations"]}
METHODS = ("GET", "POST", "PUT", "PATCH", "DELETE")


def stop(scope):
    return {"scope": scope, "action": "block"}


# The member is NORTH. ALDER clears NRTA, and is allocated NORTH1. BIRCH is its rival. WEST is a stranger.
API_CALLERS = ("member", "read-only", "clearer", "rival", "stranger", "operator", "engine", "nobody")
# fmt: off
API = [
    ("GET", "schema/", None,                                   "200 200 200 200 200 200 200 200"),
    ("GET", "docs/", None,                                     "200 200 200 200 200 200 200 200"),
    ("GET", "scopes/", None,                                   "200 200 200 200 200 200 403 401"),
    ("GET", "exposures/", None,                                "200 200 200 200 200 200 403 401"),
    ("GET", "limits/", None,                                   "200 200 200 200 200 200 403 401"),
    ("GET", "blocks/", None,                                   "200 200 200 200 200 200 403 401"),
    ("GET", "alerts/", None,                                   "200 200 200 200 200 200 403 401"),
    ("GET", "audit/", None,                                    "200 200 200 200 200 200 403 401"),
    ("GET", "limits/mpid:NRTA/gross_trade/", None,             "200 200 200 404 404 200 403 401"),
    ("PUT", "limits/mpid:NRTA/gross_trade/", LIMIT,            "200 403 403 404 404 403 403 401"),
    ("DELETE", "limits/mpid:NRTA/gross_trade/", None,          "204 403 403 404 404 403 403 401"),
    ("PUT", "limits/session:NORTH1/gross_trade/", LIMIT,       "403 403 200 404 404 403 403 401"),
    ("DELETE", "limits/session:NORTH1/gross_trade/", None,     "403 403 204 404 404 403 403 401"),
    ("PUT", "limits/firm:NORTH/gross_trade/", LIMIT,           "200 403 403 403 404 403 403 401"),
    ("GET", "allocations/", None,                              "200 200 200 200 200 200 403 401"),
    ("POST", "allocations/", None,                             "200 403 200 200 200 403 403 401"),
    ("PUT", "allocations/mpid:NRTA/", None,                    "200 403 403 404 404 403 403 401"),
    ("DELETE", "allocations/session:NORTH1/", None,            "204 403 403 404 404 403 403 401"),
    ("GET", "alert-subscriptions/", None,                      "200 200 200 200 200 200 403 401"),
    ("POST", "alert-subscriptions/", {"scope": "mpid:NRTA", **RECIPIENTS},
                                                               "201 403 201 404 404 403 403 401"),
    ("GET", "alert-subscriptions/{subscription}/", None,       "200 200 404 404 404 404 403 401"),
    ("PUT", "alert-subscriptions/{subscription}/", RECIPIENTS, "200 403 404 404 404 404 403 401"),
    ("DELETE", "alert-subscriptions/{subscription}/", None,    "204 403 404 404 404 404 403 401"),
    ("GET", "controls/", None,                                 "200 200 200 200 200 200 403 401"),
    ("GET", "controls/mpid:NRTA/max_shares/", None,            "200 200 200 404 404 200 403 401"),
    ("PUT", "controls/session:NORTH1/max_shares/", SHARES,     "200 403 403 404 404 403 403 401"),
    ("DELETE", "controls/mpid:NRTA/max_shares/", None,         "204 403 403 404 404 403 403 401"),
    ("GET", "controls/mpid:NRTA/", None,                       "200 200 200 404 404 200 403 401"),
    ("GET", "control-alerts/", None,                           "200 200 200 200 200 200 403 401"),
    ("GET", "rejects/", None,                                  "200 200 200 200 200 200 403 401"),
    ("GET", "defaults/", None,                                 "200 200 200 200 200 200 403 401"),
    ("PUT", "defaults/", {},                                   "403 403 403 403 403 200 403 401"),
    ("POST", "order-checks/", ORDER,                           "200 200 403 404 404 200 403 401"),
    ("GET", "kill-switches/", None,                            "200 200 200 200 200 200 403 401"),
    ("POST", "kill-switches/", stop("mpid:NRTA"),              "201 403 403 404 404 201 403 401"),
    ("POST", "kill-switches/", stop("session:NORTH1"),         "201 403 201 404 404 201 403 401"),
    ("DELETE", "kill-switches/{kill}/", None,                  "204 403 403 404 404 204 403 401"),
    ("GET", "purges/", None,                                   "200 200 200 200 200 200 403 401"),
    ("POST", "purges/", stop("mpid:NRTA"),                     "201 403 403 404 404 403 403 401"),
    ("DELETE", "purges/{purge}/", None,                        "204 403 403 404 404 204 403 401"),
    ("GET", "protections/", None,                              "200 200 200 200 200 200 403 401"),
    ("POST", "resets/", stop("mpid:NRTA") | {"control": "rate"},
                                                               "200 403 403 404 404 403 403 401"),
    ("POST", "limits/", {"changes": [CHANGE]},                 "200 403 403 404 404 403 403 401"),
    ("POST", "alerts/{alert}/acknowledge/", None,              "200 403 200 404 404 403 403 401"),
    ("GET", "blocks/{kill}/timeline/", None,                   "200 200 200 404 404 200 403 401"),
    ("GET", "review/?first=2026-01-01&last=2026-01-01", None,  "200 200 200 200 200 200 403 401"),
    ("GET", "past-settings/?at=2026-01-01T00:00:00Z", None,    "200 200 200 200 200 200 403 401"),
    ("GET", "policy/", None,                                   "200 200 200 200 200 403 403 401"),
    ("PUT", "policy/", {},                                     "200 403 200 200 200 403 403 401"),
    ("GET", "approvals/", None,                                "200 200 200 200 200 200 403 401"),
    ("POST", "approvals/{request}/reject/", None,              "200 403 404 404 404 404 403 401"),
    ("GET", "webhooks/", None,                                 "200 200 200 200 200 200 403 401"),
    ("POST", "webhooks/", HOOK,                                "201 403 201 201 201 403 403 401"),
    ("DELETE", "webhooks/{hook}/", None,                       "204 403 404 404 404 404 403 401"),
    ("GET", "webhooks/{hook}/deliveries/", None,               "200 200 404 404 404 404 403 401"),
    ("POST", "webhooks/{hook}/deliveries/", None,              "202 403 404 404 404 404 403 401"),
    ("GET", "affidavits/", None,                               "200 200 200 200 200 200 403 401"),
    ("POST", "affidavits/", affiliated("EAST"),                "201 403 201 201 201 403 403 401"),
    ("GET", "affidavits/{draft}/", None,                       "200 200 404 404 404 404 403 401"),
    ("PUT", "affidavits/{draft}/", affiliated("EAST"),         "200 403 404 404 404 404 403 401"),
    ("GET", "affidavits/{draft}/document/", None,              "200 200 404 404 404 404 403 401"),
    ("PUT", "affidavits/{draft}/document/", PDF,               "200 403 404 404 404 404 403 401"),
    ("DELETE", "affidavits/{draft}/document/", None,           "204 403 404 404 404 404 403 401"),
    ("GET", "affidavits/{filed}/", None,                       "200 200 404 404 404 200 403 401"),
    ("POST", "affidavits/{filed}/approve/", None,              "403 403 404 404 404 200 403 401"),
    ("POST", "affidavits/{filed}/withdraw/", None,             "200 403 404 404 404 403 403 401"),
    ("GET", "stp-identifiers/", None,                          "200 200 200 200 200 200 403 401"),
    ("POST", "trading-groups/", GROUP,                         "201 403 400 400 400 403 403 401"),
    ("PUT", "trading-groups/{group}/", GROUP,                  "200 403 404 404 404 404 403 401"),
    ("DELETE", "trading-groups/{group}/", None,                "204 403 404 404 404 404 403 401"),
    ("POST", "events/", b"",                                   "403 403 403 403 403 403 202 401"),
    ("GET", "engine/status/", None,                            "403 403 403 403 403 200 200 401"),
    ("GET", "engine/commands/", None,                          "403 403 403 403 403 403 200 401"),
    ("GET", "engine/snapshot/", None,                          "403 403 403 403 403 403 200 401"),
    ("POST", "engine/acks/", {"seq": 1},                       "403 403 403 403 403 403 200 401"),
]

# "in" is a redirect to the sign-in page. The engine's token is worth nothing here, so it stands for nobody.
PAGE_CALLERS = ("viewer", "risk manager", "admin", "clearer", "rival", "stranger", "operator", "engine")
PAGES = [
    ("GET", "/healthz",                                               "200 200 200 200 200 200 200 200"),
    ("GET", "/readyz",                                                "any any any any any any any any"),
    ("GET POST", "/accounts/login/",                                  "302 302 302 302 302 302 302 200"),
    ("GET", "/accounts/logout/",                                      "200 200 200 200 200 200 200 in"),
    ("POST", "/accounts/logout/",                                     "in  in  in  in  in  in  in  in"),
    ("GET", "/accounts/inactive/",                                    "200 200 200 200 200 200 200 200"),
    ("GET POST", "/accounts/invitations/unknown/",                    "404 404 404 404 404 404 404 404"),
    ("GET POST", "/accounts/reauthenticate/",                         "200 200 200 200 200 200 200 in"),
    ("GET POST", "/accounts/password/change/",                        "200 200 200 200 200 200 200 in"),
    ("GET POST", "/accounts/password/set/",                           "302 302 302 302 302 302 302 in"),
    ("GET POST", "/accounts/password/reset/",                         "200 200 200 200 200 200 200 200"),
    ("GET", "/accounts/password/reset/done/",                         "200 200 200 200 200 200 200 200"),
    ("GET", "/accounts/password/reset/key/done/",                     "in  in  in  in  in  in  in  in"),
    ("GET POST", "/accounts/password/reset/key/1-wrong/",             "200 200 200 200 200 200 200 200"),
    ("GET", "/accounts/2fa/",                                         "302 302 302 302 302 302 302 302"),
    ("GET POST", "/accounts/2fa/authenticate/",                       "302 302 302 302 302 302 302 in"),
    ("GET", "/accounts/2fa/reauthenticate/",                          "302 302 302 302 302 302 302 in"),
    ("GET POST", "/accounts/2fa/on/",                                 "302 302 302 302 302 302 302 in"),
    ("GET POST", "/accounts/2fa/off/",                                "404 404 404 404 404 404 404 in"),
    ("GET", "/accounts/2fa/codes/",                                   "404 404 404 404 404 404 404 in"),
    ("GET POST", "/accounts/2fa/codes/new/",                          "302 302 302 302 302 302 302 in"),
    ("GET", "/accounts/oidc/sso/login/",                              "404 404 404 404 404 404 404 404"),
    ("GET", "/accounts/oidc/sso/login/callback/",                     "404 404 404 404 404 404 404 404"),
    ("GET", "/accounts/oidc/cancelled/",                              "in  in  in  in  in  in  in  in"),
    ("GET", "/account/",                                              "200 200 200 200 200 200 200 in"),
    ("GET POST", "/people/",                                          "403 403 200 403 403 403 200 in"),
    ("GET POST", "/people/invite/?firm=NORTH",                        "403 403 200 403 403 403 200 in"),
    ("GET POST", "/people/{viewer}/?firm=NORTH",                      "403 403 200 403 403 403 200 in"),
    ("GET POST", "/people/{outsider}/?firm=WEST",                     "403 403 404 403 403 403 200 in"),
    ("GET POST", "/tokens/",                                          "200 200 200 200 200 200 200 in"),
    ("GET POST", "/tokens/new/",                                      "200 200 200 200 200 200 200 in"),
    ("GET POST", "/scopes/session:NORTH1/controls/max_shares/",       "403 200 200 403 404 404 403 in"),
    ("GET", "/controls/",                                             "200 200 200 200 200 200 200 in"),
    ("GET", "/scopes/mpid:NRTA/controls/",                            "200 200 200 200 404 404 200 in"),
    ("GET POST", "/controls/try/",                                    "200 200 200 200 200 200 403 in"),
    ("GET POST", "/controls/defaults/",                               "403 403 403 403 403 403 200 in"),
    ("GET POST", "/scopes/mpid:NRTA/kill/",                           "403 200 200 403 404 404 200 in"),
    ("GET POST", "/scopes/mpid:NRTA/purge/",                          "403 200 200 403 404 404 403 in"),
    ("GET", "/blocks/{kill}/lift/",                                   "403 200 200 403 404 404 200 in"),
    ("POST", "/blocks/{kill}/lift/",                                  "403 302 302 403 404 404 302 in"),
    ("POST", "/protections/{engaged}/reset/",                         "403 302 302 403 404 404 403 in"),
    ("GET", "/options/",                                              "200 200 200 200 404 404 200 in"),
    ("POST", "/options/",                                             "403 302 302 302 404 404 403 in"),
    ("POST", "/alerts/{alert}/acknowledge/",                          "403 302 302 302 404 404 403 in"),
    ("GET", "/blocks/{kill}/",                                        "200 200 200 200 404 404 200 in"),
    ("GET", "/approvals/",                                            "200 200 200 200 200 200 403 in"),
    ("GET POST", "/approvals/policy/",                                "403 200 200 200 200 200 403 in"),
    ("GET", "/approvals/{request}/",                                  "200 200 200 404 404 404 404 in"),
    ("POST", "/approvals/{request}/",                                 "403 302 302 404 404 404 404 in"),
    ("GET", "/review/",                                               "200 200 200 200 200 200 200 in"),
    ("GET", "/review/settings/",                                      "200 200 200 200 200 200 200 in"),
    ("GET POST", "/webhooks/",                                        "200 200 200 200 200 200 403 in"),
    ("GET", "/webhooks/{hook}/",                                      "200 200 200 404 404 404 404 in"),
    ("POST", "/webhooks/{hook}/",                                     "403 302 302 404 404 404 404 in"),
    ("GET", "/self-trade/",                                           "200 200 200 200 200 200 200 in"),
    ("GET POST", "/self-trade/groups/new/",                           "403 200 200 200 200 200 403 in"),
    ("GET POST", "/self-trade/groups/{group}/",                       "403 200 200 404 404 404 404 in"),
    ("GET", "/affidavits/",                                           "200 200 200 200 200 200 200 in"),
    ("GET POST", "/affidavits/new/affiliate/",                        "403 200 200 200 200 200 403 in"),
    ("GET", "/affidavits/{filed}/",                                   "200 200 200 404 404 404 200 in"),
    ("POST", "/affidavits/{draft}/",                                  "403 200 200 404 404 404 404 in"),
    ("GET POST", "/affidavits/{draft}/edit/",                         "403 200 200 404 404 404 404 in"),
    ("GET", "/affidavits/{draft}/document/",                          "200 200 200 404 404 404 404 in"),
    ("GET POST", "/affidavits/{filed}/reject/",                       "403 403 403 404 404 404 200 in"),
    ("GET POST", "/exchange/members/new/",                            "403 403 403 403 403 403 200 in"),
    ("GET POST", "/exchange/members/firm:NORTH/",                     "403 403 403 403 403 403 200 in"),
    ("GET POST", "/exchange/members/firm:NORTH/mpid/",                "403 403 403 403 403 403 200 in"),
    ("GET POST", "/exchange/members/firm:NORTH/session/",             "403 403 403 403 403 403 200 in"),
    ("GET POST", "/exchange/members/firm:ALDER/deactivate/",          "403 403 403 403 403 403 200 in"),
    ("GET", "/exchange/members/mpid:NRTA/reactivate/",                "403 403 403 403 403 403 200 in"),
    ("POST", "/exchange/members/mpid:NRTA/reactivate/",               "403 403 403 403 403 403 302 in"),
    ("GET", "/tables/",                                               "200 200 200 200 200 200 200 in"),
    ("GET POST", "/tables/upload/limits/",                            "403 200 200 200 200 200 403 in"),
    ("GET POST", "/tables/upload/restricted/",                        "403 200 200 200 200 200 403 in"),
    ("GET POST", "/tables/upload/members/",                           "403 403 403 403 403 403 200 in"),
    ("GET POST", "/tables/upload/prices/",                            "403 403 403 403 403 403 200 in"),
    ("GET POST", "/tables/uploads/{upload}/",                         "404 200 404 404 404 404 404 in"),
    ("GET", "/tables/limits.csv?scope=firm:NORTH",                    "200 200 200 200 200 404 200 in"),
    ("GET", "/tables/events.csv?scope=firm:NORTH",                    "200 200 200 404 404 404 200 in"),
    ("GET", "/tables/members.xlsx",                                   "403 403 403 403 403 403 200 in"),
    ("GET", "/symbols/",                                              "200 200 200 200 200 200 200 in"),
    ("GET", "/backtests/",                                            "200 200 200 200 200 200 200 in"),
    ("GET POST", "/backtests/days/",                                  "200 200 200 200 200 200 200 in"),
    ("GET POST", "/backtests/file/",                                  "200 200 200 200 200 200 200 in"),
    ("GET POST", "/backtests/{backtest}/",                            "404 200 404 404 404 404 404 in"),
    ("GET", "/backtests/{backtest}/progress/",                        "404 302 404 404 404 404 404 in"),
    ("POST", "/switch/",                                              "404 404 404 404 404 404 404 in"),
    ("GET", "/",                                                      "200 200 200 200 200 200 200 in"),
    ("GET", "/correspondents/",                                       "200 200 200 200 200 200 403 in"),
    ("GET", "/scopes/mpid:NRTA/",                                     "200 200 200 200 404 404 200 in"),
    ("GET", "/scopes/firm:NORTH/",                                    "200 200 200 200 200 404 200 in"),
    ("GET", "/scopes/mpid:NRTA/events/",                              "200 200 200 200 404 404 200 in"),
    ("GET", "/scopes/firm:NORTH/events/",                             "200 200 200 404 404 404 200 in"),
    ("GET POST", "/scopes/mpid:NRTA/limits/gross_trade/",             "403 200 200 403 404 404 403 in"),
    ("GET POST", "/scopes/mpid:NRTA/limits/gross_trade/remove/",      "403 200 200 403 404 404 403 in"),
    ("GET POST", "/scopes/session:NORTH1/limits/gross_trade/",        "403 403 403 200 404 404 403 in"),
    ("GET", "/scopes/mpid:NRTA/allocate/",                            "403 200 200 403 404 404 403 in"),
    ("POST", "/scopes/mpid:NRTA/allocate/",                           "403 302 302 403 404 404 403 in"),
    ("GET POST", "/scopes/session:NORTH1/revoke/",                    "403 200 200 403 404 404 403 in"),
    ("GET", "/allocations/",                                          "200 200 200 200 200 200 403 in"),
    ("POST", "/allocations/",                                         "403 302 302 302 302 302 403 in"),
    ("GET", "/subscriptions/",                                        "200 200 200 200 200 200 403 in"),
    ("GET POST", "/subscriptions/new/",                               "403 200 200 200 200 200 403 in"),
    ("GET POST", "/subscriptions/{subscription}/",                    "403 200 200 404 404 404 404 in"),
    ("GET", "/alerts/",                                               "200 200 200 200 200 200 200 in"),
    ("GET", "/audit/",                                                "200 200 200 200 200 200 200 in"),
    ("GET", "/audit/?scope=mpid:NRTA",                                "200 200 200 200 404 404 200 in"),
    ("GET", "/mail/",                                                 "200 200 200 200 200 200 200 in"),
    ("GET", "/mail/{mail}/",                                          "200 200 200 404 404 404 404 in"),
    ("GET", "/exchange/members/",                                     "403 403 403 403 403 403 200 in"),
    ("GET", "/exchange/feed/",                                        "403 403 403 403 403 403 200 in"),
    ("GET", "/exchange/feed/incidents/{incident}/",                   "403 403 403 403 403 403 200 in"),
    ("POST", "/exchange/feed/incidents/{incident}/",                  "403 403 403 403 403 403 302 in"),
]
# fmt: on


@pytest.fixture
def ids(north, engine):
    """Something for each route to be about."""
    for scope in ("mpid:NRTA", "session:NORTH1"):
        north.limit(scope, "gross_trade", "100")
    north.ok("PUT", "allocations/session:NORTH1/")
    engine.send(fill(101))
    engine.post(b"{")
    north.ok("PUT", "controls/mpid:NRTA/max_shares/", SHARES)
    draft = file(north, affiliated("EAST", draft=True))
    north.ok("PUT", f"affidavits/{draft}/document/", PDF)
    User.objects.update(password=make_password(PASSWORD))
    Session.objects.filter(code="NORTH1").update(interface="binary")
    engine.send(event("trigger", control="rate", scope="mpid:NRTA"))
    manager = Actor.of_member(Membership.objects.get(user__email="risk@north.example"))
    backtest = backtests.over_days(manager, "NORTH", clock.today(), clock.today())
    backtests.run_next()
    return {
        "alert": north.rows("alerts/?scope=mpid:NRTA")[0]["id"],
        "hook": north.ok("POST", "webhooks/", HOOK)["id"],
        "request": ChangeRequest.objects.create(firm=manager.firm, subject="approval").pk,
        "engaged": Engagement.objects.get().pk,
        "kill": north.ok("POST", "kill-switches/", stop("mpid:NRTA"))["id"],
        "purge": north.ok("POST", "purges/", stop("mpid:NRTA"))["id"],
        "backtest": backtest.pk,
        "upload": uploads.keep(manager, Kind.LIMITS, "limits.csv", b"scope,metric,value", {}).pk,
        "draft": draft,
        "filed": file(north, sponsored("EAST", ["EAST1"])),
        "group": north.ok("POST", "trading-groups/", {"name": "First", "sessions": ["NORTH1"]})["id"],
        "viewer": User.objects.get(email="viewer@north.example").pk,
        "outsider": User.objects.get(email="risk@west.example").pk,
        "subscription": north.subscribe("mpid:NRTA", "desk@north.example")["id"],
        "mail": Mail.objects.filter(firm__code="NORTH").first().uid,
        "incident": Incident.objects.get().pk,
    }


def undone(call, method, *arguments):
    """So that each caller finds things as they were."""
    if method == "GET":
        return call(method, *arguments)
    with transaction.atomic():
        response = call(method, *arguments)
        transaction.set_rollback(True)
    return response


def test_the_api(venue, ids):
    read_only = tokens.issue(OPERATOR, Party.FIRM, Firm.objects.get(code="NORTH"), read_only=True)
    others = [venue.tokens[name] for name in ("ALDER", "BIRCH", "WEST", "operator", "engine")]
    callers = dict(zip(API_CALLERS, map(Api, [venue.tokens["NORTH"], read_only, *others, None]), strict=True))
    wrong = [
        f"{method} {route} as {name}: {status}, not {wanted}"
        for method, route, body, expected in API
        for (name, api), wanted in zip(callers.items(), expected.split(), strict=True)
        if (status := undone(api.call, method, route.format(**ids), body).status_code) != int(wanted)
    ]
    assert wrong == []


def test_the_pages(venue, ids):
    people = [
        "viewer@north",
        "risk@north",
        "admin@north",
        "risk@alder",
        "risk@birch",
        "risk@west",
        "ops@exchange",
    ]
    clients = [*(signed_in(f"{name}.example") for name in people), Api(venue.tokens["engine"]).client]
    wrong = []
    for methods, path, expected in PAGES:
        for name, client, wanted in zip(PAGE_CALLERS, clients, expected.split(), strict=True):
            for method in methods.split():
                cookies = client.cookies.output(attrs=[], header="", sep=";")
                response = undone(client.generic, method, path.format(**ids))
                client.cookies.clear()
                client.cookies.load(cookies)
                status = (
                    "in"
                    if response.get("Location", "").startswith("/accounts/login/")
                    else str(response.status_code)
                )
                if wanted not in (status, "any"):
                    wrong.append(f"{method} {path} as {name}: {status}, not {wanted}")
    assert wrong == []


def test_no_route_or_method_is_missing_from_the_matrix(venue, ids):
    rows = [(method, f"/api/v1/{route}") for method, route, *_ in API]
    rows += [(method, path) for methods, path, _ in PAGES for method in methods.split()]
    covered = {}
    for method, path in rows:
        path = path.format(**ids).partition("?")[0]
        covered.setdefault(resolve(path).route, (path, set()))[1].add(method)
    assert sorted(set(_routes(get_resolver())) - set(covered)) == []

    callers = [Api(venue.tokens["NORTH"]).client, Api(venue.tokens["engine"]).client]
    answered = [
        f"{method} {route}"
        for route, (path, methods) in covered.items()
        if not route.startswith("accounts/")
        for method in set(METHODS) - methods
        for clients in [callers if route.startswith("api/") else [signed_in("ops@exchange.example")]]
        if 405 not in [undone(client.generic, method, path).status_code for client in clients]
    ]
    assert answered == []


@pytest.mark.usefixtures("venue")
def test_a_browser_session_does_not_open_the_api_and_a_form_needs_its_token():
    browser = Client(SERVER_NAME="localhost", enforce_csrf_checks=True)
    browser.cookies = signed_in("risk@north.example").cookies
    assert browser.get("/api/v1/limits/").status_code == 401
    assert browser.post("/allocations/").status_code == 403


def test_a_read_only_engine_token_cannot_send_or_confirm(venue):
    engine = Api(tokens.issue(OPERATOR, Party.ENGINE, read_only=True))
    assert [engine.call("POST", route, {"seq": 1}).status_code for route in ("events/", "engine/acks/")] == [
        403,
        403,
    ]


def _routes(resolver, prefix=""):
    for entry in resolver.url_patterns:
        route = prefix + str(entry.pattern).removeprefix("^")
        yield from _routes(entry, route) if isinstance(entry, URLResolver) else [route]
