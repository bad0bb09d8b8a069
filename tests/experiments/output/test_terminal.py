"""Text that fits its width and loses nothing, in the terminal and in a notebook."""

import random

import pytest

from experiments import audit, clear, deviate, prove_function
from experiments.output.formats import of_truthful_utility
from experiments.output.layout import lines_of
from experiments.output.sections import Section
from tests.samples import example


@pytest.mark.parametrize("width", [60, 80, 100, 200])
def test_a_table_of_any_shape_keeps_every_word_whole_and_beside_its_key(width):
    rng = random.Random(width)
    for _ in range(20):
        count = rng.randint(1, 14)
        header = ["same", "key", *(f"the-{n} measure" for n in range(count))]
        cells = [[f"{i}.{n}-{'x' * rng.randint(0, 15)}" for n in range(count)] for i in range(3)]
        rows = [["a-common-value", f"key-{i}", *row] for i, row in enumerate(cells)]
        section = Section("title", header, rows, ["well-known " * 40], keys=2)
        lines = [line.plain for line in lines_of(section, width)]
        assert max(map(len, lines)) <= width and "a-common-value" in " ".join(lines)
        assert max(len(line) for line in lines if "well-known" in line) <= 100
        for _, key, *values in rows:
            shown = [word for line in lines if key in line for word in line.split()]
            assert [word for word in shown if word not in (key, "a-common-value")] == values


@pytest.mark.slow
def test_the_audit_of_all_auctions_fits_one_screen_and_keeps_the_rest(relaybid, monkeypatch):
    line = "audit --relays 12 --destinations 4 --markets 4 --edge-markets 4"
    monkeypatch.setenv("COLUMNS", "80")
    brief, whole = relaybid(line), relaybid(f"{line} --details")
    lines = brief.out.splitlines()
    assert len(lines) <= 40 and max(map(len, lines + whole.out.splitlines())) <= 80
    for found in relaybid(f"{line} --json").lines:
        row = [found["scenario"], found["mechanism"], found["verdict"]]
        assert row in [printed.split()[:3] for printed in lines]
        assert (found["worst_lie"] or "") in brief.said and (found["diagnosis"] or "") in whole.said


@pytest.mark.parametrize(
    ("gain", "utility", "shown"),
    [
        (0.4, 0.1, "400%"),
        (-0.001, 0.4, "-0.25%"),
        (0, 0, "0%"),
        (1, 0, "from 0"),
        (1, -2, "-"),
        (-1, 0, "-"),
        (1, None, "-"),
    ],
)
def test_a_gain_as_a_share_of_truthful_utility(gain, utility, shown):
    assert of_truthful_utility(gain, utility) == shown


def test_deviate_has_the_mean_truthful_utility():
    result = deviate(example("rate-underbid"), mechanism="proposed", strategy="shading:factor=0.5")
    assert result.lines[0]["truthful_utility"] == pytest.approx((0.1 + 0 + 1) / 3)
    assert " 27% " in repr(result)


def test_clear_gives_each_winners_energy_and_cost():
    relays = clear(relays=6, destinations=3, markets=2).tables["relays"]
    assert relays.cost.tolist() == pytest.approx((relays.payment - relays.utility).tolist())
    assert relays.cost.tolist() == pytest.approx((relays.valuation * relays.energy_w).tolist())
    assert (relays.energy_w > relays.power_w).any()


def test_a_result_shows_its_summary_and_a_counterexample_a_few_lines():
    result = audit(example("rate-underbid"), mechanism="proposed")
    for shown in (repr(result), result._repr_html_()):
        assert "Can one relay gain by lying?" in shown and "manipulable" in shown
    (counterexample,) = result.counterexamples
    assert len(repr(counterexample)) < 800 and "The lie gains 0.4" in repr(counterexample)
    proof = prove_function(lambda bids, _: (bids * 0 + 1, bids), None, bidders=1, bid_range=(0, 1))
    assert "Can it be proved" in repr(proof) and len(repr(proof.counterexamples)) < 800
