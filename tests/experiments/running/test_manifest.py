"""A folder tells of the run that made it, and its tables read back as they were meant."""

from pathlib import Path

import pandas as pd
import pytest

from experiments import audit, compare, load_results, simulate
from tests.samples import example, example_path


def settings(folder):
    return load_results(folder).attrs["manifest"]["settings"]


def test_an_audit_of_a_file_lists_the_files_own_terms_and_nothing_of_cells(tmp_path):
    audit(example_path("paper-example-1"), mechanism="vcg", max_bid=30, out=tmp_path)
    market = example("paper-example-1").market
    assert settings(tmp_path) == {
        "revenue_per_mbps": market.revenue_per_mbps,
        "interference_limit": market.interference_limit,
        "max_power_w": None,
        "max_bid": 30,
        "seed": 0,
        "files": [str(example_path("paper-example-1"))],
        "scenario": ["constant-power"],
        "mechanism": ["vcg"],
        "rivals": None,
        "budget": 256,
        "coalitions": False,
        "link_lies": False,
        "payment_bound": None,
    }
    report = (tmp_path / "report.html").read_text()
    assert "<td>max_bid</td><td>30" in report and "<td>relays</td>" not in report


def test_drawn_cells_list_the_defaults_that_were_used(tmp_path):
    compare(scenario="bs-utility", relays=3, markets=1, out=tmp_path)
    found = settings(tmp_path)
    assert found["mechanism"] == ["proposed", "repaired", "pay-as-bid"]
    assert found["cost_per_mbps"] == 0.125
    assert not {"power_w", "cost_per_watt", "selection_threshold", "rounds"} & found.keys()


@pytest.mark.parametrize("relays", [["3.1", "3.10", "007"], ["1", "2", "3"], ["NA", "True", "1e3"]])
def test_names_stay_text_in_every_table(tmp_path, relays):
    links = {"destination": "01", "power_w": 1, "rate_mbps": 1, "interference_cost": 0}
    frame = pd.DataFrame({"relay": relays, "valuation": [1, 2, 3], **links})
    simulate(frame, scenario="constant-power", strategy="truthful", rounds=1, out=tmp_path)
    rounds = load_results(tmp_path, "rounds")
    assert rounds.relay.tolist() == relays and rounds.destination.dropna().tolist() == ["01"]
    audit(frame, scenario="constant-power", mechanism="vcg", out=Path(tmp_path, "audit"))
    table = load_results(tmp_path / "audit", "relays")
    assert table.relay_name.tolist() == relays and table.relay.tolist() == [0, 1, 2]


def test_relays_without_names_stay_numbers(tmp_path):
    simulate(scenario="constant-power", relays=3, destinations=1, rounds=1, markets=1, out=tmp_path)
    rounds = load_results(tmp_path, "rounds")
    assert rounds.relay.tolist() == [0, 1, 2] and rounds.destination.dropna().tolist() == [0]
