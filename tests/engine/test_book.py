"""Matching, the collar and reserve quantity (Rules 2614(c)(8), (e), 2616(a), 2618(b))."""

from decimal import Decimal

import pytest

from tests.support.exchange import Exchange


def test_price_then_time_at_the_resting_price(x):
    x.buy("a", 100, "10"), x.buy("b", 100, "10.01"), x.buy("c", 100, "10")
    assert x.sell("s", 250, "9.99")[1::2] == ["fill b 100@10.01", "fill a 100@10", "fill c 50@10"]


@pytest.mark.parametrize(
    ("terms", "rest"),
    [
        ({"price": None}, ["fill s 100@10", "fill a 100@10", "cancel a 50 unfilled"]),
        ({"price": "10", "tif": "ioc"}, ["fill s 100@10", "fill a 100@10", "cancel a 50 unfilled"]),
        ({"price": "10", "tif": "fok"}, ["cancel a 150 unfilled"]),
    ],
)
def test_orders_that_do_not_rest(x, terms, rest):
    x.sell("s", 100, "10")
    assert x.buy("a", 150, **terms) == ["order a", *rest]


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({"qty": 0}, "qty"),
        ({"price": "10.005"}, "tick"),
        ({"price": "-1"}, "negative"),
        ({"max_floor": 150}, "round lots"),
        ({"max_floor": 100, "display_range": 100}, "display range"),
        ({"order_id": "used"}, "has been used"),
    ],
)
def test_an_invalid_order_is_rejected_with_its_cause_and_changes_nothing(x, terms, cause):
    x.buy("used", 1, "1"), x.cancel("used"), x.sell("s", 100, "10")
    [said] = x.buy(**{"order_id": "a", "qty": 1000, "price": "10"} | terms)
    assert (said.split()[::2], cause in x.events[-1]["message"]) == (["reject", "invalid"], True)
    assert (x.queue(1), x.queue(-1)) == ([], ["s 100@10"])


@pytest.mark.parametrize(("last", "edge"), [("25", "27.5"), ("50", "52.5"), ("100", "103")])
def test_the_collars_edge_trades_and_the_rest_is_cancelled(x, last, edge):
    x.market(last=last)
    x.sell("in", 1, edge), x.sell("out", 1, f"{float(edge) + 0.01:.2f}")
    assert x.buy("a", 5, None, iso=True)[2:] == [f"fill a 1@{edge}", "cancel a 4 collar"]


@pytest.mark.parametrize(("own", "traded"), [("0.50", 1), ("9", 2)])
def test_a_market_orders_own_collar_can_only_be_narrower(x, own, traded):
    x.market(close="100")
    for price in ("100.50", "103", "104"):
        x.sell(price, 1, price)
    assert x.buy("a", 3, None, collar=own)[-1] == f"cancel a {3 - traded} collar"


def test_the_opening_is_exempt_from_the_collar(x):
    x.market(at="09:00:00", close="100")
    x.sell("s", 1, "105"), x.buy("a", 1, None)
    assert x.market(at="09:30:00") == ["fill s 1@105", "fill a 1@105"]


def test_the_filings_random_replenishment():
    seen = set()
    for seed in range(40):
        x = Exchange(seed)
        x.buy("1", 10_000, "100", max_floor=1000, display_range=400)
        order = x.venue.orders["NORTH1", "1"]
        first = order.displayed
        x.sell("2", first, None)
        assert order.displayed + order.reserve == 10_000 - first
        seen.add((first, order.displayed))
    assert {size for pair in seen for size in pair} == set(range(600, 1401, 100))


def test_the_filings_fixed_replenishment(x):
    x.buy("1", 10_000, "100", max_floor=1000), x.sell("2", 400, None)
    assert x.queue() == ["1 600@100", "1+ 9000@100"]
    x.sell("3", 600, "100")
    assert x.queue() == ["1 1000@100", "1+ 8000@100"]


def test_the_filings_remainder_below_the_floor(x):
    x.buy("1", 200, "100", max_floor=100)
    assert (x.sell("2", 150, None)[1::2], x.queue()) == (["fill 1 100@100", "fill 1 50@100"], ["1 50@100"])


def test_the_filings_priority(x):
    x.buy("1", 6000, "30.50", max_floor=1000), x.buy("2", 600, "30.50", "ESTA")
    assert x.sell("3", 2000, "30.50")[1::2] == ["fill 1 1000@30.5", "fill 2 600@30.5", "fill 1 400@30.5"]
    assert x.queue() == ["1 1000@30.5", "1+ 3600@30.5"]


def test_a_refill_has_a_new_time_and_the_reserve_its_old_one(x):
    x.buy("a", 500, "10", max_floor=100), x.buy("b", 500, "10", max_floor=100), x.sell("s", 1, "10")
    assert x.queue() == ["b 100@10", "a 100@10", "a+ 399@10", "b+ 400@10"]


@pytest.mark.parametrize(
    ("change", "first"),
    [({"qty": 300}, "a"), ({"max_floor": 100}, "a"), ({"side": "short"}, "a"), ({"qty": 501}, "b")],
)
def test_which_replaces_keep_their_time(x, change, first):
    x.sell("a", 500, "10", max_floor=200), x.sell("b", 100, "10")
    assert (x.replace("a", **change), x.queue(-1)[0][0]) == (["replace a"], first)


def test_a_new_price_can_trade_and_no_other_term_can_be_replaced(x):
    x.sell("s", 100, "10"), x.buy("a", 100, "9.99")
    for change in ({"side": "sell"}, {"symbol": "MSFT"}, {"tif": "ioc"}, {"qty": 0}):
        assert x.replace("a", **change) == ["reject a invalid"]
    assert x.replace("a", price="10") == ["replace a", "fill s 100@10", "fill a 100@10"]


def test_an_order_slides_inside_the_away_quote_and_back(x):
    x.market(ask="10")
    x.sell("s", 100, "10.03"), x.buy("a", 500, "10.05", max_floor=100)
    assert x.queue() == ["a+ 400@10", "a 100@9.99"]
    assert x.market(ask="10.10") == ["fill s 100@10.03", "fill a 100@10.03"]
    assert x.queue() == ["a 100@10.05", "a+ 300@10.05"]


@pytest.mark.parametrize(("qty", "after"), [(1000, ["a 100", "a+ 700"]), (550, ["a 100", "a+ 250"])])
def test_routed_quantity_that_returns_joins_the_reserve_and_refills(x, qty, after):
    x.market(ask="10", ask_size=500)
    x.buy("a", qty, "10", max_floor=100, route=True)
    assert x.dollars("gross_open") == qty * 10
    x.market(ask_size=200)
    assert x.market(after=1, ask="10") == ["fill a 200@10"]
    assert [piece.partition("@")[0] for piece in sorted(x.queue())] == after


def test_routed_shares_of_a_cancelled_order_are_cancelled_on_return_and_the_collar_stops_routing(x):
    x.market(ask="10", ask_size=60)
    x.buy("a", 100, "10", route=True)
    assert x.cancel("a") + x.market(ask="11") + x.market(after=1, last="9") == [
        "cancel a 40 user",
        "cancel a 60 user",
    ]
    assert x.buy("b", 1, None, route=True) == ["order b", "cancel b 1 collar"]


def test_a_slid_order_that_gains_a_reserve_does_not_lock_the_book(x):
    x.market(ask="9.96")
    x.buy("a", 250, "10.03"), x.sell("s", 700, "9.96"), x.replace("a", max_floor=100)
    assert x.queue() == ["a 100@9.95", "a+ 150@9.95"]


def test_null_is_absent_and_a_whole_number_may_have_a_point(x):
    assert x.buy("a", Decimal("100.0"), "1", iso=None, stp={"modifier": "decrement", "level": None}) == [
        "order a"
    ]
