import pytest
from click.testing import CliRunner

from clearing.models import Firm, Mpid, User
from portal.cli import cli
from tests.support.processes import shared
from tests.support.venue import Api

MEMBERS = "firm,name,mpid,session,clearing_firm\n"
LIMITS = "scope,metric,value,action\n"


@pytest.fixture
def load(venue, tmp_path):
    def load(kind, content, *options):
        (file := tmp_path / "table.csv").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return CliRunner().invoke(cli, ["import", kind, str(file), *options], catch_exceptions=False)

    return load


def test_the_sample_tables_load_and_loading_them_again_changes_nothing(load, operator):
    def load_both():
        assert [
            load(kind, shared(f"{kind}.csv").read_bytes()).exit_code for kind in ("members", "limits")
        ] == [0, 0]
        return operator.rows("audit/")

    assert load_both() == load_both()
    assert ("mpid:NRTB", "net_trade", "5000000", "block") in operator.rows(
        "limits/", "scope", "metric", "value", "action"
    )


def test_a_clearing_firm_may_come_further_down(load):
    load("members", MEMBERS + "SOUTH,South LLC,STHA,SOUTH1,CEDAR\nCEDAR,Cedar LLC,,,\n")
    assert Mpid.objects.get(code="STHA").clearing_firm.name == "Cedar LLC"


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("SOUTH,South LLC,STHB,SOUTH1,NOBODY", "Row 3, column clearing_firm: No firm has the code NOBODY"),
        ("SOUTH,South LLC,NRTA,SOUTH1,", "Row 3, column mpid: MPID NRTA belongs to NORTH"),
        ("SOUTH,South LLC,STHA,NORTH1,", "Row 3, column session: Session NORTH1 belongs to NORTH"),
        ("SOUTH,South LLC,STHA,SOUTH2,ALDER", "Row 3, column clearing_firm: It differs from what row 2 says"),
        ("SOUTH,South LLC,ST/B,SOUTH1,", "Row 3, column mpid: 'ST/B' is not a code"),
    ],
)
def test_one_bad_member_row_is_named_and_none_is_loaded(row, message, load):
    result = load("members", f"{MEMBERS}SOUTH,South LLC,STHA,SOUTH1,\n{row}\n")
    assert (result.exit_code, message in result.stderr) == (1, True)
    assert not Firm.objects.filter(code="SOUTH").exists()


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("mpid:NOPE,net_trade,5,", "Row 3, column scope"),
        ("mpid:NRTB,net,5,", "Row 3, column metric"),
        ("mpid:NRTB,net_trade,-5,", "Row 3, column value"),
        ("mpid:NRTB,net_trade,1,500,000,", "Row 3: It has more cells"),
        ("mpid:NRTB,net_trade,5,halt", "Row 3, column action"),
    ],
)
def test_one_bad_limit_row_is_named_and_none_is_loaded(row, message, load, north):
    result = load("limits", f"{LIMITS}mpid:NRTA,gross_trade,5,\n{row}\n")
    assert (result.exit_code, message in result.stderr, north.rows("limits/")) == (1, True, [])


def test_allocated_limits_are_loaded_only_as_the_clearing_member(load, north):
    north.ok("PUT", "allocations/mpid:NRTA/")
    table = f"{LIMITS}mpid:NRTA,gross_trade,5,\n"
    assert "Alder LLC controls" in load("limits", table).stderr
    assert load("limits", table, "--as", "ALDER").exit_code == 0


@pytest.mark.usefixtures("venue")
def test_token_prints_a_token_and_nothing_else():
    token = CliRunner().invoke(cli, ["token", "north", "--read-only"]).stdout.removesuffix("\n")
    assert [Api(token).call(method, "allocations/").status_code for method in ("GET", "POST")] == [200, 403]
    CliRunner().invoke(cli, ["token", "--revoke", token])
    assert f"{token[:13]}\tNORTH\tread-only\trevoked" in CliRunner().invoke(cli, ["token", "--list"]).stdout


@pytest.mark.usefixtures("venue")
def test_user_makes_an_operator_but_not_with_a_weak_password():
    arguments = ["user", "Night@Exchange.example", "--operator"]
    assert "too short" in CliRunner().invoke(cli, arguments, input="short\n").stderr
    CliRunner().invoke(cli, arguments, input="a long test password\n")
    assert User.objects.get(email="night@exchange.example", is_operator=True).check_password(
        "a long test password"
    )
