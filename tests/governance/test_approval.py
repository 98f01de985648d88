from datetime import timedelta

import pytest

from clearing import tokens
from clearing.actors import Actor
from clearing.models import Membership, Party
from risk.core.controls import parse_control
from risk.core.loosening import loosens_control
from risk.services import upkeep
from tests.governance.test_temporary import AT_NOON, ROUTE
from tests.support.processes import run
from tests.support.venue import Api, drain

pytestmark = pytest.mark.usefixtures("clock")


def as_person(email):
    actor = Actor.of_member(Membership.objects.get(user__email=email))
    return Api(tokens.issue(actor, Party.FIRM, actor.firm))


@pytest.fixture
def first(north):
    north.limit("mpid:NRTA", "gross_trade", "100")
    north.ok("PUT", "controls/mpid:NRTA/max_shares/", {"shares": 10})
    north.ok("PUT", "policy/", {"requires_approval": True})
    return as_person("risk@north.example")


@pytest.fixture
def second(venue):
    return as_person("admin@north.example")


@pytest.mark.parametrize(
    ("method", "route", "body"),
    [
        ("PUT", ROUTE, {"value": "101"}),
        ("PUT", ROUTE, {"value": "50", "action": "block"}),
        ("PUT", ROUTE, {"value": "101", **AT_NOON}),
        ("DELETE", ROUTE, None),
        ("PUT", "controls/mpid:NRTA/max_shares/", {"shares": 11}),
        ("PUT", "controls/mpid:NRTA/price_protection/", {"percent": 11}),
        ("DELETE", "controls/mpid:NRTA/max_shares/", None),
        ("PUT", "policy/", {"requires_approval": False}),
    ],
)
def test_a_loosening_waits_for_another_person(method, route, body, first, second, north, smtp):
    def settings():
        return north.rows("limits/"), north.rows("controls/"), north.ok("GET", "policy/")

    before, asked = settings(), first.call(method, route, body)
    assert (asked.status_code, settings()) == (202, before)
    drain()
    assert [mail["To"] for mail in smtp.received] == ["admin@north.example"]
    approve = f"approvals/{asked.json()['id']}/approve/"
    itself = (first, as_person("risk@north.example"), north)
    assert [api.call("POST", approve).status_code for api in itself] == [403] * 3
    second.ok("POST", approve)
    assert settings() != before
    assert (north.rows("audit/", "approver")[0], second.call("POST", approve).status_code) == (
        ("admin@north.example",),
        409,
    )


def test_tightening_the_kill_switch_and_revoking_never_wait(first):
    calls = [
        ("PUT", ROUTE, {"value": "99"}),
        ("PUT", "limits/mpid:NRTA/net_open/", {"value": "1"}),
        ("PUT", "controls/mpid:NRTA/max_shares/", {"shares": 9}),
        ("POST", "kill-switches/", {"scope": "mpid:NRTA", "action": "block"}),
        ("PUT", "allocations/mpid:NRTA/", None),
        ("DELETE", "allocations/mpid:NRTA/", None),
    ]
    assert [first.call(*call).status_code for call in calls] == [200, 200, 200, 201, 200, 204]


def test_prolonging_a_raise_or_making_it_stand_waits_and_ending_it_does_not(first, second):
    second.ok("POST", f"approvals/{first.limit('mpid:NRTA', 'gross_trade', '200', **AT_NOON)['id']}/approve/")
    later = AT_NOON | {"expires_at": "2026-03-02T13:00:00-05:00"}
    bodies = [{"value": "200", **later}, {"value": "150"}, {"value": "150", **AT_NOON}, {"value": "100"}]
    assert [first.call("PUT", ROUTE, body).status_code for body in bodies] == [202, 202, 200, 200]


@pytest.mark.parametrize("meanwhile", ["a change", "an allocation", "its expiry"])
def test_a_request_lapses(meanwhile, clock, first, second):
    pk = first.limit("mpid:NRTA", "gross_trade", "200", **AT_NOON)["id"]
    {
        "a change": lambda: first.limit("mpid:NRTA", "gross_trade", "90"),
        "an allocation": lambda: first.ok("PUT", "allocations/mpid:NRTA/"),
        "its expiry": lambda: (clock.shift(timedelta(hours=3)), upkeep.sweep()),
    }[meanwhile]()
    assert "it is lapsed" in second.call("POST", f"approvals/{pk}/approve/").json()["message"]


def test_an_import_and_a_bulk_change_wait_too(first, north, tmp_path):
    (file := tmp_path / "limits.csv").write_text("scope,metric,value\nmpid:NRTA,gross_trade,500\n")
    assert "wait for a second person's approval: 1" in run("import", "limits", file).stderr
    changes = [
        {"scope": "mpid:NRTA", "metric": metric, "value": "600"} for metric in ("gross_trade", "net_trade")
    ]
    answer = first.call("POST", "limits/", {"changes": changes})
    assert (answer.status_code, north.rows("limits/", "value")) == (202, [("100",), ("600",)])
    assert len(north.rows("approvals/?state=pending")) == 2


@pytest.mark.parametrize(
    ("name", "tight", "loose"),
    [
        ("restricted", {"symbols": ["A", "B"]}, {"symbols": ["A"]}),
        ("order_types", {"blocked": ["iso"]}, {"blocked": []}),
        ("capacity", {"mode": "reject"}, {"mode": "convert"}),
        ("adv", {"percent": 1}, {"percent": 1, "min_adv": 5}),
        ("duplicates", {"count": 1, "seconds": 5}, {"count": 1, "seconds": 4}),
        ("rate", {"messages": 1, "seconds": 1}, {"messages": 1, "seconds": 1, "pause_seconds": 9}),
        ("arm", {"percent": 1, "seconds": 2}, {"percent": 1, "seconds": 1}),
    ],
)
def test_which_way_each_control_loosens(name, tight, loose):
    tight, loose = parse_control(name, tight), parse_control(name, loose)
    assert (loosens_control(tight, loose), loosens_control(loose, tight)) == (True, False)
