"""One huge number must not blur what does not depend on it, and must be named where it does."""

import random
from collections import Counter
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from experiments import audit, clear, deviate
from experiments.incentives.best_responses import best_responses
from mechanisms import InputError, get_mechanism
from mechanisms.files.json_market import from_document
from mechanisms.interface.resolution import IllConditionedLink
from tests import enumeration
from tests.samples import FAULTS

pytestmark = pytest.mark.filterwarnings("ignore:power_w")  # the huge powers are meant

RATE = {"scenario": "constant-rate", "mechanism": "proposed"}
FIXED = [(s, m) for s in ("constant-power", "constant-rate") for m in enumeration.AUCTIONS[s]]


def test_a_huge_link_elsewhere_hides_no_lie(relaybid):
    line = f"audit {FAULTS}/hidden-lie.csv --scenario constant-rate --mechanism proposed"
    (found,) = relaybid(f"{line} --json").lines
    assert (found["verdict"], found["max_gain"]) == ("manipulable", pytest.approx(0.4))
    assert relaybid(f"{line} --check").status == 1
    (shaded,) = deviate(FAULTS / "hidden-lie.csv", strategy="shading:factor=0.5", **RATE).lines
    assert shaded["max_gain"] == pytest.approx(0.4)


def test_a_huge_payment_elsewhere_hides_no_lie():
    (line,) = audit(FAULTS / "hidden-lie-max-bid.csv", max_bid=1e13, **RATE).lines
    assert (line["verdict"], line["max_gain"]) == ("manipulable", pytest.approx(0.4))


def test_a_huge_link_elsewhere_changes_no_payment():
    relays = clear(FAULTS / "wrong-payment.csv", **RATE).tables["relays"]
    assert relays.payment[0] == pytest.approx(1.1, rel=1e-12)


def test_a_huge_max_bid_loses_no_cell_in_silence():
    cells = {"relays": 20, "markets": 20, **RATE}
    assert audit(max_bid=1e9, **cells).lines[0]["manipulable_markets"] == 14
    with pytest.raises(InputError, match=r"cell \d+, proposed: floating point.*Lower max_bid"):
        audit(max_bid=1e15, **cells)


def placeholders(number):
    """Nobody reaches z, but each has a huge link to it, so one must be used."""
    table = pd.read_csv(FAULTS / "hidden-lie.csv").query("relay != 'far'")
    return pd.concat([table, table[::2].assign(destination="z", power_w=number)])


@pytest.mark.parametrize("number", [1e12, 1e20])
def test_placeholders_for_missing_links_never_pass_for_truthful(number):
    try:
        (line,) = audit(placeholders(number), **RATE | {"mechanism": "pay-as-bid"}).lines
    except InputError as error:
        assert "to z weighs" in str(error)
    else:
        assert line["verdict"] == "manipulable"


@pytest.mark.parametrize("command", [audit, clear, deviate])
def test_a_price_that_is_lost_in_rounding_names_the_link(command):
    table = placeholders(1e20).assign(valuation=2)
    with pytest.raises(InputError, match=r"cannot resolve.*link from [abc] to z weighs"):
        command(table, scenario="constant-rate", mechanism="vcg", max_bid=2)


def spread_market(scenario, seed):
    """Each relay, each destination and a few single links have a scale of their own."""
    rng = random.Random(f"{scenario} {seed}")
    relays, destinations = rng.randint(2, 5), rng.randint(1, 3)

    def scale(chance):
        return 10.0 ** rng.randint(-15, 15) if rng.random() < chance else 1.0

    def power(i, j):
        if scenario == "constant-power":
            return float(f"{own[i]:.3g}")
        return float(f"{rng.uniform(1, 9) * rng.choice([own[i], common[j], scale(0.3)]):.3g}")

    own = [rng.uniform(1, 9) * scale(0.4) for _ in range(relays)]
    common = [scale(0.4) for _ in range(destinations)]
    gaps = [[rng.random() < 0.3 for _ in range(destinations)] for _ in range(relays)]

    def table(entry):
        return [
            [None if gap else entry(i, j) for j, gap in enumerate(r)] for i, r in enumerate(gaps)
        ]

    return {
        "format": 1,
        "scenario": scenario,
        "revenue_per_mbps": 0.25,
        "valuations": [round(rng.uniform(1, 10), 3) for _ in range(relays)],
        "links": {
            "power_w": table(power),
            "rate_mbps": table(lambda i, j: round(rng.uniform(5, 15), 3)),
            "interference_cost": table(lambda i, j: 0),
        },
    }


@pytest.mark.parametrize(("scenario", "name"), FIXED)
@pytest.mark.slow
def test_thirty_decades_against_exact_fractions(scenario, name):
    seen = Counter()
    for seed in [*range(120), 148, 222, 230, 234, 622]:
        doc = spread_market(scenario, seed)
        case, oracle = from_document(doc), enumeration.Auction(doc, name)
        try:
            auction = get_mechanism(name).what_if(case.market, case.bids)
            lies = best_responses(auction, case.valuations, np.arange(oracle.relays))
        except IllConditionedLink:
            seen["refused"] += oracle.relays
            continue
        for i in range(oracle.relays):
            if lies.unresolved[i]:
                seen["refused"] += 1
                continue
            seen["answered"] += 1
            payoffs = [oracle.payoff(oracle.values, i, m[i]) for m in oracle.optima(oracle.values)]
            paid = Fraction(auction.outcome.payment[i])
            payment, energy = min(payoffs, key=lambda payoff: abs(payoff[0] - paid))
            error_bound = auction.baseline.error_bound[i]
            assert abs(paid - payment) <= error_bound, (seed, i)
            truthful = payment - oracle.values[i] * energy
            # No float lies inside a range of bids that is narrow enough.
            low = max(oracle.best_utility(oracle.values, i, narrowest=1e-8)[0] - truthful, 0)
            high = max(oracle.best_utility(oracle.values, i)[1] - truthful, 0)
            allowed = 1e-4 * float(payment + high) + 4 * error_bound
            assert low - allowed <= lies.gain[i] <= high + allowed, (seed, i)
            assert high > 0 or lies.gain[i] == 0, (seed, i)
    assert seen["answered"] > 4 * seen["refused"]
