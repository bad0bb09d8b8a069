import shutil
from pathlib import Path

import pytest

from benchmarks.designs import BUGS
from experiments import audit, clear
from mechanisms import write_market
from mechanisms.files.json_market import from_document, to_document
from tests import enumeration
from tests.samples import FAULTS, example_document


def test_a_counterexample_does_not_rest_on_a_tie_at_max_bid():
    doc = example_document("paper-example-1") | {"valuations": [1, 20, 20]}
    doc["links"]["rate_mbps"] = [[5]] * 3
    (found,) = audit(from_document(doc), mechanism="pay-as-bid").counterexamples
    assert found.case.bids[0] < 20 and float(found.exact_gain) == pytest.approx(found.gain)


@pytest.mark.parametrize("scenario", enumeration.AUCTIONS)
def test_counterexamples_are_small_round_and_replay(scenario, tmp_path):
    result = audit(scenario=scenario, markets=8, jobs=1)
    assert len(result.counterexamples) == (result.table.verdict == "manipulable").sum() > 0
    for found in result.counterexamples:
        name, doc, i = found.labels["mechanism"], to_document(found.case), found.relay
        assert found.case.market.relays <= 4 and found.case.market.destinations <= 3
        assert all(float(f"{bid:.3g}") == bid for bid in found.case.bids)
        write_market(found.case, path := tmp_path / "small.json")
        lying, honest = (
            clear(path, mechanism=name, truthful=t).tables["relays"] for t in (False, True)
        )
        assert lying.utility[i] - honest.utility[i] == pytest.approx(found.gain)
        oracle = enumeration.Auction(doc, name)
        (after,), (before,) = (
            set(oracle.utilities(oracle.values, i, enumeration.exact(bid)))
            for bid in (doc["bids"][i], doc["valuations"][i])
        )
        assert float(after - before) == pytest.approx(found.gain, abs=1e-6) and found.gain > 0
        assert found.exact_gain == (None if scenario == "bs-utility" else after - before)


@pytest.mark.slow
def test_shrinking_keeps_the_flaw_and_the_text_file_and_plot_agree():
    cells = {"scenario": "constant-rate", "relays": 14, "destinations": 5, "markets": 3, "jobs": 1}
    cells["edge_markets"] = 0
    chosen = [d.mechanism for d in BUGS if "Greedy" in d.name or "too much" in d.name]
    for mechanism in [*chosen, "proposed", "pay-as-bid"]:
        result = audit(mechanism=mechanism, **cells)
        (found,), (line,) = result.counterexamples, result.lines
        bid, market = found.case.bids[found.relay], found.case.market
        assert found.flaw == line["flaw"] and bid > 0 and market.relays <= 5
        assert (market.links.power_w != 0).all()
        lying, honest = (
            clear(found.case, mechanism=mechanism, truthful=t).tables["relays"].utility[found.relay]
            for t in (False, True)
        )
        assert f"Bidding {bid:g}," in found.explanation
        assert f"The lie gains {lying - honest:.4g}." in found.explanation
        (figure,) = (f for name, f in result.figures().items() if "counterexamples" in name)
        marked = figure.legends[0].get_texts()[1].get_text()
        assert marked.endswith(f" lie: bid {bid:g}, gain {lying - honest:.4g}")


def test_a_step_on_which_the_mechanism_fails_is_not_taken(relaybid):
    shutil.copy(FAULTS / "reads_radio.py", ".")
    mechanism = "--mechanism reads_radio.py:BestChannel"
    ran = relaybid(
        f"audit {mechanism} --relays 4 --destinations 2 --markets 2 --edge-markets 0 --out o"
    )
    assert ran.status == 0 and Path("o/report.html").exists()
    (saved,) = Path("o/counterexamples").glob("*.json")
    lying, honest = (
        relaybid(f"clear {saved} {mechanism} --json {flag}").lines[0]["relays"]
        for flag in ("", "--truthful")
    )
    gains = [
        after["utility"] - before["utility"] for after, before in zip(lying, honest, strict=True)
    ]
    assert len(lying) == 2 and max(gains) > 1
