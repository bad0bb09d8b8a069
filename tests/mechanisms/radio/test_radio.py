import random

import numpy as np
import pytest

from mechanisms import InputError
from mechanisms.files.json_market import from_document
from mechanisms.markets.cell import CellSettings, draw_cell
from tests import enumeration
from tests.samples import small_radio


def market_of(radio, scenario):
    doc = {"format": 1, "scenario": scenario, "revenue_per_mbps": 0.25, "max_power_w": 0.25}
    return from_document(doc | {"valuations": [1], "radio": radio}).market


def test_best_power_is_the_global_optimum():
    zero, not_concave = np.zeros(1, dtype=int), 0
    for seed in range(600):
        rng = random.Random(seed)
        radio, bid = small_radio(rng, 1, 1), rng.choice([0, 1e-9, 0.3, 1, 5, 20, 1000])
        if seed % 20 == 0:
            radio["sinr_per_watt"] = [[0]]

        def value(p, radio=radio, bid=bid):
            earned = 0.25 * enumeration.rate(radio, 0, 0, p)
            return earned - bid * p - enumeration.interference(radio, 0, 0, p)

        channels = market_of(radio, "bs-utility").radio
        (power,) = channels.best_power_w(0.25, np.array([float(bid)]), zero, zero, np.array([0.25]))
        assert 0 <= power <= 0.25
        assert value(power) >= value(enumeration.searched_power(value, 0.25)) - 1e-11, seed
        not_concave += power > 0 and value(1e-9) < value(0)
    assert not_concave > 10  # a climb from 0 W would have stopped at once


def test_least_power_agrees_with_bisection():
    kinds = set()
    for seed in range(400):
        rng = random.Random(seed)
        radio = small_radio(rng, 1, 1) | {"selection_threshold": 0}
        target = rng.uniform(1, 40)
        links = market_of(radio | {"requested_rate_mbps": [target]}, "constant-rate").links
        found = links.power_w[0, 0]

        def short(power, radio=radio, target=target):
            return enumeration.rate(radio, 0, 0, power) < target

        if short(1e12):
            assert np.isnan(found)
        else:
            assert found == pytest.approx(enumeration.last_true(short, 1e12), rel=1e-7, abs=1e-15)
            cost = enumeration.interference(radio, 0, 0, found)
            assert links.interference_cost[0, 0] == pytest.approx(cost, abs=1e-12)
        kinds.add("none" if np.isnan(found) else "zero" if found == 0 else "some")
    assert kinds == {"none", "zero", "some"}


def test_relays_are_uniform_in_the_hexagon():
    cell = draw_cell(CellSettings(relays=60_000, destinations=1), np.random.default_rng(0))
    points = cell.relay_positions / 300
    for side in range(6):
        assert (points * np.exp(-1j * np.pi * (side + 0.5) / 3)).real.max() <= 3**0.5 / 2
    assert abs(points.mean()) < 0.01
    assert np.mean(abs(points) ** 2) == pytest.approx(5 / 12, rel=0.01)


def test_first_hop_follows_the_link_budget():
    cell = draw_cell(CellSettings(relays=60_000, destinations=1), np.random.default_rng(0))
    market = cell.market("constant-power")
    sinr = market.radio.sinr_source_relay
    budget_db = 36.02 - 38 - 33 * np.log10(np.maximum(abs(cell.relay_positions), 1)) + 104
    rest_db = 10 * np.log10(sinr) - budget_db
    # In decibels, Exp(1) fading has mean -2.507 and standard deviation 5.570.
    assert rest_db.mean() == pytest.approx(-2.507, abs=0.15)
    assert rest_db.std() == pytest.approx(np.hypot(8, 5.570), rel=0.01)
    assert market.processing_power_w == pytest.approx(0.005 * np.log2(1 + sinr))


def test_selection_drops_relays_with_a_weak_first_hop():
    settings = CellSettings(scheme="selection", selection_threshold=1000)
    market = draw_cell(settings, np.random.default_rng(0)).market("constant-power")
    strong = market.radio.sinr_source_relay >= 1000
    assert 0 < strong.sum() < 50
    assert (market.linked == strong[:, None]).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"scheme": "selectoin"}, "Did you mean 'selection'"),
        ({"relay": 3}, "Did you mean 'relays'"),
        ({"relays": 0}, "relays: should be greater"),
        ({"relays": 100_000, "destinations": 1000}, "over the limit"),
        ({"radius_m": float("nan")}, "radius_m"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(InputError, match=message):
        CellSettings(**settings)
