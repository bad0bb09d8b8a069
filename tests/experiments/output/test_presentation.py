"""Figures and tables: shared scales, one look a name, and the answer first."""

import re
from pathlib import Path

import pandas as pd
import pytest

from agents.strategies import STRATEGIES
from experiments import deviate, paper, simulate
from experiments.output.sections import section, valuation_and_bid
from experiments.output.styles import style_of
from mechanisms.auctions.built_in import MECHANISMS
from tests.samples import FAULTS

CELLS = {"relays": 10, "destinations": 3, "markets": 3, "jobs": 1}


def named_lines(figure):
    lines = [line for axes in figure.axes for line in axes.lines]
    return [(line.get_label().strip(), line) for line in lines if line.get_label()[0] == " "]


def test_every_built_in_has_its_own_colour_in_every_figure_and_panels_share_a_scale():
    names = [*MECHANISMS.built_in, *STRATEGIES.built_in]
    assert len({style_of(name).colour for name in names}) == len(names)
    figures = deviate(**CELLS).figures() | simulate(rounds=20, **CELLS).figures()
    for name, figure in figures.items():
        if name != "curve-utility":  # whose seats cannot be compared
            assert len({axes.get_ylim() for axes in figure.axes}) == 1, name
        assert all(line.get_color() == style_of(n).colour for n, line in named_lines(figure))
    assert all(line.get_ydata().any() for _, line in named_lines(figures["largest-gain-by-factor"]))
    assert figures["network-service_rate"].axes[0].dataLim.y1 <= 1


def test_equal_lines_do_not_hide_each_other():
    figures = paper(scheme="normal", relays=[12, 14], markets=2).figures()
    lines = dict(named_lines(figures["figure-1-constant-power-rate_mbps"]))
    proposed, repaired = lines["proposed"], lines["repaired"]
    assert proposed.get_xydata().tolist() == repaired.get_xydata().tolist()
    drawn = [line.get_transform().transform(line.get_xydata()) for line in (proposed, repaired)]
    assert (abs(drawn[0] - drawn[1])[:, 0] > 4).all()


def test_deviate_answers_on_one_screen_and_keeps_the_rest(relaybid):
    line = "deviate --relays 6 --destinations 2 --markets 2"
    short, long = relaybid(line).out, relaybid(f"{line} --details").out
    assert len(short.splitlines()) <= 24 and short.count("constant-rate") == 5
    assert long.startswith(short.partition("--details")[0]) and "BS change" in long


def test_a_reports_contents_lead_somewhere(relaybid):
    relaybid("audit examples/markets/rate-overbid.json --mechanism proposed --out out")
    report = Path("out/report.html").read_text()
    targets = re.findall(r'href="#(\w+)"', report)
    assert targets == re.findall(r'<a id="(\w+)"', report) and "lies" in targets


@pytest.mark.parametrize(
    ("bids", "shown"),
    [
        ([1, 2.0004], {"valuation = bid": ["1", "2"]}),
        ([1, 1.9996], {"valuation": ["1", "2.0004"], "bid": ["1", "1.9996"]}),
    ],
)
def test_a_valuation_and_a_bid_merge_only_if_they_are_equal(bids, shown):
    table = pd.DataFrame({"valuation": [1, 2.0004], "bid": bids})
    part = section("", table, valuation_and_bid(table, "bid"))
    assert dict(zip(part.header, map(list, zip(*part.rows, strict=True)), strict=True)) == shown


def test_unlike_quantities_keep_their_columns(relaybid):
    printed = relaybid(f"clear {FAULTS}/merged-units.csv --scenario constant-power").out
    header = "valuation = bid +serves +power W +energy W +rate Mbps +cost +payment +utility"
    assert re.search(header, printed)
