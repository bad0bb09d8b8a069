"""Lies about links, against values worked out by hand and against listing every matching."""

import json
import math
from itertools import permutations

import numpy as np
import pandas as pd
import pytest

from experiments import audit, load_results
from experiments.kinds.audit.tables import sections
from mechanisms import Allocator, Case, Links, Market, Mechanism, get_mechanism
from mechanisms.radio.channels import Radio
from mechanisms.radio.interference import LinearInterference
from mechanisms.support.errors import FolderError
from tests.samples import EXAMPLES

FACTORS = (0.5, 0.9, 1.1, 2)


def case_of(power, valuations, scenario="constant-rate", rate=None, bids=None, **terms):
    power = np.array(power, dtype=float)
    links = Links(power, power * 0 + (1 if rate is None else np.array(rate)), power * 0)
    return Case.of(Market(scenario, 1.0, links, **terms), valuations, bids=bids)


def lies(market, mechanism="vcg", **settings):
    (line,) = audit(market, mechanism=mechanism, link_lies=True, **settings).lines
    return line["link_lies"]


def test_a_lone_relay_hides_its_cheap_link_or_serves_both_in_the_users_names():
    links = {"relay": "roof", "destination": ["near", "far"], "power_w": [0.05, 0.2]}
    table = pd.DataFrame(links | {"valuation": 2, "rate_mbps": 1, "interference_cost": 0})
    result = audit(table, scenario="constant-rate", mechanism="vcg", link_lies=True)
    found = result.lines[0]["link_lies"]
    assert result.lines[0]["passes"]
    assert found["hide"]["example"] == (
        "Relay roof hides its link to destination near. It serves destination far, and its "
        "utility goes from 0.9 to 3.6."
    )
    assert found["split"]["max_gain"] == pytest.approx(3.6)
    assert found["power"]["max_gain"] == pytest.approx(20 * 0.05)
    assert found["rate"]["markets"] is found["rate"]["max_gain"] is None
    (shown,) = [part for part in sections(result) if "its links" in part.title]
    assert "not tried" in shown.rows[0] and "does not apply" in shown.notes[0]


def test_at_constant_power_the_papers_auction_rewards_an_overstated_rate_and_vcg_does_not():
    case = case_of([[1], [1]], [1, 2], "constant-power", rate=[[4], [4]])
    assert lies(case, "proposed")["rate"]["max_gain"] == pytest.approx(2)  # paid 2 / 4 a Mbps
    assert lies(case)["rate"]["max_gain"] == 0
    cells = {"scenario": "constant-power", "markets": 1, "edge_markets": 0, "link_lies": True}
    cells["scheme"] = "normal"  # in which every gain raises the rate
    proposed, vcg = (
        line["link_lies"] for line in audit(mechanism=["proposed", "vcg"], **cells).lines
    )
    assert proposed["rate"]["liars"] >= 10 and proposed["rate"]["partial"]
    assert (vcg["rate"]["markets"], vcg["hide"]["markets"], vcg["power"]["markets"]) == (0, 0, None)


def best_matching(power, bids):
    """Minus the number served, the declared cost, and the pairs."""
    relays, destinations = power.shape
    options = []
    for seats in set(permutations([*range(relays)] + [-1] * destinations, destinations)):
        pairs = {i: j for j, i in enumerate(seats) if i >= 0 and not math.isnan(power[i, j])}
        options.append((-len(pairs), sum(bids[i] * power[i, j] for i, j in pairs.items()), pairs))
    return min(options, key=lambda option: option[:2])


def vcg_utility(told, bids, names, true_power):
    _, total, pairs = best_matching(told, bids)
    utility = 0
    for name in pairs.keys() & names:
        served, without, _ = best_matching(np.delete(told, name, 0), np.delete(bids, name))
        if -served < len(pairs):
            _, without, _ = best_matching(told, np.where(np.arange(len(bids)) == name, 20, bids))
        others = total - bids[name] * told[name, pairs[name]]
        utility += without - others - bids[name] * true_power[pairs[name]]
    return utility


@pytest.mark.parametrize("seed", range(3))
def test_gains_are_those_of_a_brute_force_whatever_the_rivals_bid(seed):
    rng = np.random.default_rng(seed)
    relays = 2 + seed % 3
    power, (valuations, rivals) = rng.uniform(0.1, 1, (relays, 3)), rng.uniform(1, 9, (2, relays))
    power[0, seed % 3] = np.nan
    gains = {"power": [0], "hide": [0], "split": [0]}
    for i in range(relays):
        own = np.arange(relays) == i
        bids = np.where(own, valuations, rivals)
        honest = vcg_utility(power, bids, {i}, power[i])
        for factor in FACTORS:
            told = np.where(own[:, None], power * factor, power)
            gains["power"].append(vcg_utility(told, bids, {i}, power[i]) - honest)
        for j in range(3):
            told = power.copy()
            told[i, j] = np.nan
            gains["hide"].append(vcg_utility(told, bids, {i}, power[i]) - honest)
            told = np.vstack([told, np.where(np.arange(3) == j, power[i], np.nan)])
            both = vcg_utility(told, np.append(bids, bids[i]), {i, relays}, power[i])
            gains["split"].append(both - honest)
    found = lies(case_of(power, valuations, bids=rivals))
    for kind, all_gains in gains.items():
        assert found[kind]["max_gain"] == pytest.approx(max(all_gains), abs=1e-9)
        assert found[kind]["markets"] == (max(all_gains) > 1e-9)


def test_with_a_radio_a_gain_changes_the_power_sent_and_a_stated_power_does_not():
    """At 2 MHz, 1 Mbps needs an SINR of 1: 0.1 W from one relay, and 0.5 W from the other."""
    gains, quiet = np.array([[10.0], [2.0]]), LinearInterference(np.zeros(2))
    radio = Radio("normal", 2, np.ones(2), np.zeros(1), gains, quiet, requested_rate_mbps=[1])
    case = Case.of(Market("constant-rate", 1.0, radio=radio), [3, 3])
    found = lies(case)
    assert found["rate"]["max_gain"] == pytest.approx(3 * (0.1 - 0.05))
    assert found["power"]["max_gain"] == 0 and found["split"]["max_gain"] is None
    assert lies(case, "pay-as-bid")["power"]["max_gain"] == pytest.approx(3 * (0.2 - 0.1))


def test_a_relay_cannot_gain_on_a_link_whose_true_power_is_beyond_it():
    case = case_of([[1.5], [1]], [1, 10], max_power_w=1.2)
    assert lies(case)["power"]["liars"] == 1  # the other, which is paid max_bid for a stated watt


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("mechanism", ["vcg", "vcg+myerson"])
def test_rounding_is_no_gain(unit, mechanism):
    rng = np.random.default_rng(1)
    case = case_of(rng.uniform(0.5, 1, (4, 2)), rng.uniform(1, 3, 4) * unit, max_bid=20 * unit)
    found = lies(case, mechanism)
    assert [(found[kind]["max_gain"], found[kind]["errors"]) for kind in ("power", "hide")] == [
        (0, 0)
    ] * 2


class Remembering(Allocator):
    market = None

    def allocate(self, market, bids):
        self.market = self.market or market
        return get_mechanism("vcg").clear(self.market, bids).destination


class OneRelayOnly(Mechanism):
    def clear(self, market, bids):
        (_,) = bids
        return get_mechanism("vcg").clear(market, bids)


def test_plugins_meet_the_links_as_told_and_their_errors_leave_the_verdict():
    case = case_of([[0.05, 0.2]], [2])
    assert lies(case, Remembering())["hide"]["max_gain"] == pytest.approx(2.7)
    (line,) = audit(case, mechanism=OneRelayOnly(), link_lies=True).lines
    split = line["link_lies"]["split"]
    assert line["passes"] and (split["max_gain"], split["errors"]) == (None, 2)
    assert "ValueError" in split["untried"]


def test_a_randomised_mechanism_is_not_tried():
    case = case_of([[np.nan], [1]], [2, 2])
    for found in lies(case, f"{EXAMPLES}/plugins/lottery.py:Lottery").values():
        assert found["markets"] is None and "randomised" in found["untried"]


def test_the_flag_only_adds_and_a_folder_resumes_only_with_it(tmp_path):
    cells = {"scenario": "bs-utility", "mechanism": "repaired", "relays": 3, "destinations": 2}
    cells |= {"edge_markets": 1, "markets": 2}
    (line,) = audit(**cells, link_lies=True, out=tmp_path).lines
    assert line == audit(**cells, link_lies=True, chunk_size=1).lines[0]
    found = json.loads(json.dumps(line.pop("link_lies")))
    assert line == audit(**cells).lines[0] and found["rate"]["markets"] > 0
    assert load_results(tmp_path, "link_lies").lie.tolist() == ["rate", "power", "hide", "split"]
    with pytest.raises(FolderError, match="link_lies"):
        audit(**cells, out=tmp_path)
