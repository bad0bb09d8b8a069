"""A market keeps its own copy of what it is given, and ignores none of it."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from agents import RelayModel, draw_case
from mechanisms import Case, InputError, Links, Market, get_mechanism
from mechanisms.support.errors import InputWarning

ONES = np.ones((2, 2))


def test_editing_a_frame_changes_no_market_and_no_auction():
    frame, markets = pd.DataFrame({"p": [0.0] * 4, "bid": [1.0, 2, 3, 4]}), []
    for power in (0.1, 0.5, 0.9):
        frame.loc[:, "p"] = power
        markets.append(Links(frame["p"].to_numpy().reshape(2, 2), ONES, ONES))
    assert [links.power_w[0, 0] for links in markets] == [0.1, 0.5, 0.9]

    market, proposed = (
        draw_case("bs-utility", relays=4, destinations=1).market,
        get_mechanism("proposed"),
    )
    winner = proposed.clear(market, frame["bid"]).destination.argmax()
    case = Case.of(market, frame["bid"])
    frame.loc[winner, "bid"] = 20
    expected = proposed.clear(pickle.loads(pickle.dumps(market)), frame["bid"].tolist())
    assert proposed.clear(market, frame["bid"]).payment.tolist() == expected.payment.tolist()
    assert case.valuations.tolist() == [1, 2, 3, 4]


def test_links_may_be_frames_whose_labels_are_in_one_order():
    power = pd.DataFrame({"x": [0.1, 0.2], "y": [0.3, None]}, index=["a", "b"], dtype="Float64")
    np.testing.assert_equal(Links(power, 10 * power, power).rate_mbps, [[1, 3], [2, np.nan]])
    with pytest.raises(InputError, match="different orders"):
        Links(power, power[["y", "x"]], power)


@pytest.mark.parametrize("copy", [lambda market: market, lambda m: pickle.loads(pickle.dumps(m))])
def test_replacing_a_part_of_a_drawn_market_is_applied_or_refused(copy):
    market, other = (copy(draw_case("constant-power", index=n, relays=3).market) for n in (0, 1))
    halved = replace(market.links, rate_mbps=market.links.rate_mbps / 2)
    for links in (halved, other.links):
        with pytest.raises(InputError, match="set radio=None"):
            replace(market, links=links)
        assert replace(market, links=links, radio=None).links is links
    assert (replace(market, radio=other.radio).links.rate_mbps == other.links.rate_mbps).all()
    rebuilt = Market("constant-power", 1, market.links, market.radio)
    assert (rebuilt.links.rate_mbps == replace(market, max_bid=5).links.rate_mbps).all()


@pytest.mark.parametrize("name", ["vcg", "vcg+myerson"])
@pytest.mark.parametrize(("relays", "bids"), [([], 1.0), (0, []), ([], [])])
def test_no_questions_get_no_answers(name, relays, bids):
    case = draw_case("constant-power", relays=3)
    payoffs = get_mechanism(name).what_if(case.market, case.bids).payoffs(relays, bids)
    assert [column.shape for column in payoffs] == [(0,)] * 3


def test_replacing_a_part_of_a_case_warns_of_what_does_not_follow():
    case, live = draw_case("constant-power", relays=2), np.array([5.0, 8.0])
    with pytest.warns(InputWarning, match="keeps its old bids"):
        changed = replace(case, valuations=live)
    live[0] = 6
    assert changed.valuations.tolist() == [5, 8]
    with pytest.warns(InputWarning, match="keeps its old valuations"):
        replace(case, batteries=[1, 1])
    richer = replace(case, full_market=replace(case.market, revenue_per_mbps=100))
    with pytest.raises(InputError, match="would undo your change"):
        RelayModel(richer, channels="refaded")


def test_a_series_in_another_order_than_the_names_is_refused():
    market = Market("constant-power", 1, Links(ONES, ONES, ONES))
    with pytest.raises(InputError, match="valuations: its index lists the relays in another order"):
        Case.of(market, pd.Series({"b": 3.0, "a": 2.0}), relay_names=["a", "b"])
