import random
from fractions import Fraction

import numpy as np
import pytest

from agents import draw_case
from experiments.incentives.best_responses import best_responses, confirm
from mechanisms import Case, get_mechanism
from mechanisms.files.json_market import from_document, to_document
from mechanisms.interface.mechanism import WhatIf
from tests import enumeration
from tests.samples import SCHEMES, small_market

FIXED = [(s, m) for s in ("constant-power", "constant-rate") for m in enumeration.AUCTIONS[s]]


def lies_in(case, name, bids=None):
    auction = get_mechanism(name).what_if(case.market, case.bids if bids is None else bids)
    return auction, best_responses(auction, case.valuations, np.flatnonzero(case.alive))


@pytest.mark.parametrize(("scenario", "name"), FIXED)
def test_exact_gains_equal_enumeration(scenario, name):
    liars = 0
    for seed in range(150):
        doc, case = small_market(scenario, seed)
        oracle, rng = enumeration.Auction(doc, name), random.Random(seed)
        bids = [Fraction(rng.randint(0, 8)) if seed % 2 else v for v in oracle.values]
        auction, lies = lies_in(case, name, [float(bid) for bid in bids])
        assert not lies.searched.any() and not lies.makes_a_loss.any()
        for i in np.flatnonzero(case.alive):
            truthful = oracle.utilities(bids, i, oracle.values[i])
            assert min(abs(lies.truthful_utility[i] - u) for u in truthful) < 1e-12, seed
            low, high = (max(u - lies.truthful_utility[i], 0) for u in oracle.best_utility(bids, i))
            assert low - 1e-8 <= lies.gain[i] <= high + 1e-8, (seed, i)
            confirm(auction, lies.of(i, case.valuations), lies.truthful_utility[i])
            liars += lies.gain[i] > 0
    manipulable = name == "pay-as-bid" or (scenario == "constant-rate" and "proposed" in name)
    assert (liars > 0) == manipulable


@pytest.mark.parametrize("name", ["proposed", "repaired", "pay-as-bid"])
@pytest.mark.slow
def test_bs_utility_gains_are_real_and_no_grid_beats_them(name):
    grid, liars = np.linspace(0, 20, 400), 0
    for seed in range(40 if name == "pay-as-bid" else 120):
        doc, case = small_market("bs-utility", seed)
        auction, lies = lies_in(case, name)
        oracle = enumeration.Auction(doc, name)
        for i in np.flatnonzero(case.alive):
            best = lies.truthful_utility[i] + lies.gain[i]
            assert auction.payoffs(i, grid).utility(case.valuations[i]).max() <= best + 1e-6, seed
            if lies.gain[i] > 1e-3 and name == "proposed":
                # The enumeration's numerical powers need a little room beside the jump.
                sides = np.minimum(lies.best_bid[i] * np.array([1 - 1e-5, 1 + 1e-5]), 20)
                found = max(u for bid in sides for u in oracle.utilities(oracle.values, i, bid))
                assert found == pytest.approx(best, abs=1e-3)
            liars += lies.gain[i] > 0
    assert (liars > 0) == (name != "repaired")


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("scenario", ["constant-rate", "bs-utility"])
@pytest.mark.slow
def test_search_and_exact_audit_agree_on_simulated_cells(scenario, scheme):
    case = draw_case(scenario, index=3, scheme=scheme, relays=8, destinations=3)
    _, exact = lies_in(case, "proposed")
    blind = WhatIf(get_mechanism("proposed"), case.market, case.bids)
    searched = best_responses(blind, case.valuations, np.arange(8))
    assert searched.gain == pytest.approx(exact.gain, abs=1e-6)


@pytest.mark.parametrize("scale", [1e6, 1e-6])
@pytest.mark.parametrize("scenario", enumeration.AUCTIONS)
def test_the_unit_of_money_changes_no_verdict(scenario, scale):
    def scaled(case):
        doc = to_document(Case.of(case.market, case.valuations))
        doc["valuations"] = (case.valuations * scale).tolist()
        for key in ("revenue_per_mbps", "interference_limit", "max_bid"):
            doc[key] *= scale
        doc["radio"]["interference"]["cost_per_mbps"] *= scale
        return from_document(doc)

    for index, scheme in enumerate(SCHEMES * 2):
        case = draw_case(scenario, index=index, relays=14, destinations=5, scheme=scheme)
        for name in enumeration.AUCTIONS[scenario]:
            gain, other = lies_in(case, name)[1].gain, lies_in(scaled(case), name)[1].gain
            assert ((gain > 0) == (other > 0)).all()
            assert other / scale == pytest.approx(gain, rel=1e-4, abs=1e-7)
