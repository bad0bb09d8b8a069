"""The standard figures against closed forms, labels, and axes that do not mislead."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from matplotlib.collections import PathCollection

from agents import Strategy
from experiments import (
    audit,
    audit_function,
    compare,
    deviate,
    equilibrium,
    paper,
    run_study,
    simulate,
)
from experiments.output.drawing import caption_of, panels
from experiments.output.scales import with_honest_axes
from experiments.output.styles import styles_of
from mechanisms import Case, InputError, get_mechanism
from mechanisms.support.errors import InputWarning
from tests.samples import EXAMPLES, example, identical

TIPPED = f"{EXAMPLES}/plugins/tipped.py:Tipped"
SMALL = {"relays": 6, "destinations": 2, "markets": 2, "jobs": 1}


def drawn(figure, label):
    return [line.get_xydata() for line in figure.axes[0].lines if line.get_label() == label]


def texts(figure):
    legends = [text.get_text().strip() for legend in figure.legends for text in legend.get_texts()]
    ticks = [tick.get_text() for axes in figure.axes for tick in axes.get_yticklabels()]
    return [*legends, *ticks, *(axes.get_title() for axes in figure.axes), caption_of(figure)]


def one_job(valuations):
    """Every relay would spend 1 W on it."""
    return Case.of(identical(len(valuations), 1, max_bid=20).market, valuations)


def second_price(bids, _):
    amount = (np.arange(len(bids)) == bids.argmin()).astype(float)
    return amount, amount * np.sort(bids)[1]


def audit_of(kind, **settings):
    if kind == "function":
        markets = [([3.0, 7.3, 12.0], None)]
        return audit_function(second_price, markets, bid_range=(0, 20), edge_markets=0, **settings)
    return audit(one_job([3, 7.3, 12]), mechanism=kind, **settings)


@pytest.mark.parametrize("kind", ["vcg", "function"])
def test_a_second_price_is_two_steps_and_one_point_above_the_diagonal(kind):
    figures = audit_of(kind).figures()
    for role, threshold, height in (("a winner", 7.3, 4.3), ("a loser", 3, -4.3)):
        ((bids, utility),) = (line.T for line in drawn(figures["utility-by-bid"], role))
        (gap,) = np.flatnonzero(np.isnan(utility))
        assert bids[[gap - 1, gap + 1]] == pytest.approx(threshold, rel=1e-6)
        assert utility[: gap - 1] == pytest.approx(height) and not utility[gap + 2 :].any()
    marks = np.concatenate(drawn(figures["utility-by-bid"], "the truth"))
    assert marks == pytest.approx(np.array([[3, 4.3], [7.3, 0]]))
    assert not drawn(figures["utility-by-bid"], "the best lie found")
    (winners,) = figures["payment-by-cost"].axes[0].collections
    assert np.asarray(winners.get_offsets()) == pytest.approx(np.array([[3, 7.3]]))
    ((low, high),) = drawn(figures["payment-by-cost"], "payment = cost")
    assert low[0] == low[1] < 3 and high[0] == high[1] > 7.3


def test_the_star_is_on_the_maximum_even_if_the_counterexample_rounds_its_lie():
    figures = audit_of("pay-as-bid").figures()
    (star,) = drawn(figures["utility-by-bid"], "the best lie found")
    assert star[0] == pytest.approx([7.3, 4.3])
    cells = audit(mechanism="pay-as-bid", edge_markets=0, **SMALL).figures()
    of_lies = [figure for name, figure in cells.items() if "counterexamples" in name]
    assert len(of_lies) == 3
    for figure in of_lies:
        lines = figure.axes[0].lines
        (star,) = (line.get_ydata()[0] for line in lines if line.get_marker() == "*")
        curve = max((line.get_ydata() for line in lines), key=len)
        assert star >= np.nanmax(curve) - 0.002 * (np.nanmax(curve) - np.nanmin(curve))


def test_the_user_can_name_the_bidder():
    for result in (audit_of("vcg", plot_relay=2), audit_of("function", plot_bidder=2)):
        assert drawn(result.figures()["utility-by-bid"], "the truth")[0].tolist() == [[12, 0]]
    with pytest.raises(InputError, match="unknown relay"):
        audit_of("vcg", plot_relay=3)
    with pytest.raises(InputError, match="0 to 2"):
        audit_of("function", plot_bidder=3)


def test_every_winner_of_every_cell_is_drawn():
    result = audit(scenario="constant-rate", mechanism="vcg", edge_markets=0, **SMALL)
    totals = compare(scenario="constant-rate", mechanism="vcg", **SMALL).table
    (winners,) = result.figures()["payment-by-cost"].axes[0].collections
    expected = totals[["social_cost", "payment"]].to_numpy()[0] * SMALL["markets"]
    assert np.asarray(winners.get_offsets()).sum(axis=0) == pytest.approx(expected)


def test_labels_are_shown_and_never_merge_two_series_or_change_the_data():
    names = [
        TIPPED,
        f"{TIPPED}+myerson",
        f"{TIPPED}+myerson:label=007",
        f"{TIPPED}:label=vcg",
        "vcg",
    ]
    result = compare(example("rate-underbid"), mechanism=names)
    assert result.table.mechanism.tolist() == names
    shown = [tick.get_text() for tick in result.figures()["summary"].axes[0].get_yticklabels()]
    assert shown == ["Tipped", "Tipped+myerson", "007", "vcg (2)", "vcg"]
    assert "vcg (2)" in repr(result)


def test_a_class_can_carry_its_label_and_a_parameter_named_label_still_arrives(tmp_path):
    class Double(Strategy):
        label = "Twice <b>"

        def bid(self, seen):
            return 2 * seen.valuation

    result = deviate(example("rate-underbid"), mechanism="vcg", strategy=Double)
    assert result.table.strategy[0] == "Double" and "Twice &lt;b&gt;" in result._repr_html_()
    own = tmp_path / "own.py"
    own.write_text(
        "from mechanisms import Allocator\nclass Own(Allocator):\n"
        "    def __init__(self, label): self.given = label\n    allocate = None"
    )
    assert get_mechanism(f"{own}:Own:label=3").given == 3


def test_no_title_legend_or_caption_is_a_file_name():
    for figure in audit(example("rate-underbid"), mechanism=TIPPED).figures().values():
        assert not [t for t in texts(figure) if ".py" in t or ".json" in t or "examples" in t]


def test_no_two_series_look_alike():
    names = ["vcg", "shading", *(f"shading:factor=0.{n}" for n in range(9)), *"abcdefghijklmnop"]
    assert len(set(styles_of(names).values())) == len(names)
    assert len({style.colour for style in styles_of(["vcg", *"abcdef"]).values()}) == 7


def test_a_users_mechanism_joins_the_paper_and_leaves_its_claims_alone():
    sizes = {"scheme": "normal", "relays": [8, 10], "destinations": 3, "markets": 2}
    result, plain = paper(mechanism=f"{TIPPED}:label=Mine", **sizes), paper(**sizes)
    assert result.lines == plain.lines
    has_it = ["Mine" in texts(figure) for figure in result.figures().values()]
    assert has_it == [True] * 5 + [False]  # it is not defined for bs-utility


def test_a_sweep_of_compare_draws_every_measure(tmp_path):
    study = 'format = 1\nexperiment = "compare"\nscenario = "constant-rate"\nmechanism = "vcg"\n'
    Path(tmp_path, "study.toml").write_text(f"{study}markets = 2\n[sweep]\nrelays = [12, 20]")
    result = run_study(tmp_path / "study.toml")
    figures = result.figures()
    for measure in ("payment", "welfare", "efficiency", "overpayment", "rate_mbps", "unserved"):
        (line,) = drawn(figures[f"sweep-{measure}"], " vcg")
        assert line[:, 1].tolist() == result.table[measure].tolist()


def test_an_interval_that_is_cut_off_is_marked_and_rounding_is_not_magnified():
    figure, (cut, flat) = panels(["", ""], "", "")
    cut.vlines([1, 2, 3], [0, -9, 0], [1, 1, 9])
    cut.set_ylim(-2, 2)
    flat.plot([22, 22 + 1e-11])
    with_honest_axes(figure)
    arrows = [one.get_offsets().tolist() for one in cut.collections if type(one) is PathCollection]
    assert arrows == [[[3, 2]], [[2, -2]], []] and "interval runs off the scale" in texts(figure)
    assert np.ptp(flat.get_ylim()) > 1


def test_bids_that_did_not_converge_are_marked():
    result = equilibrium(mechanism=["vcg", "pay-as-bid"], rounds=0, **SMALL | {"markets": 10})
    assert {"vcg", "pay-as-bid (not shown to converge)"} <= set(texts(result.figures()["summary"]))


def test_the_default_figures_fit_a_column_and_each_strategy_meets_only_the_truth():
    played = simulate(rounds=10, markets=2)
    figures = deviate(**SMALL).figures() | played.figures()
    assert max(figure.get_figwidth() for figure in figures.values()) <= 3.5
    curves = played.tables["curves"]
    for axes in figures["curve-utility"].axes:
        own, truth = (line.get_ydata() for line in axes.lines)
        regret = curves[curves.strategy == axes.get_title()].regret_vs_truth
        assert truth - own == pytest.approx(regret.to_numpy())


def test_a_lie_that_only_the_figure_finds_is_announced():
    def with_a_bonus(bids, instance):
        amount, payment = second_price(bids, instance)
        return amount, payment + (abs(bids - 5.35) < 0.02)

    markets = [([3.0, 7.3], None)]
    result = audit_function(with_a_bonus, markets, bid_range=(0, 20), edge_markets=0)
    assert result.lines[0]["passes"]
    with pytest.warns(InputWarning, match="NOT truthful.*gains 1 by bidding 5.3"):
        figure = result.figures()["utility-by-bid"]
    assert "the audit missed" in " ".join(figure.axes[0].get_title().split())


def test_an_auction_that_has_changed_since_its_audit_is_not_drawn():
    tipped = get_mechanism(TIPPED)
    result = audit(example("rate-underbid"), mechanism=tipped)
    tipped.clear = get_mechanism("pay-as-bid").clear
    with pytest.raises(InputError, match="has changed since it was audited"):
        result.figures()


def test_an_auction_that_failed_is_not_the_one_to_be_left_out(monkeypatch):
    monkeypatch.setattr("experiments.kinds.audit.figures.MOST_PANELS", 1)
    figure = audit(one_job([3, 7]), mechanism=["vcg", "pay-as-bid"]).figures()["utility-by-bid"]
    assert "pay-as-bid" in figure.axes[0].get_title() and "1 of 2" in figure.get_suptitle()


def test_a_result_can_be_pickled_even_if_its_auction_cannot():
    markets = [([3.0, 7.3], None)]
    for auction, is_drawn in ((second_price, True), (lambda *given: second_price(*given), False)):
        result = audit_function(auction, markets, bid_range=(0, 20), edge_markets=0)
        copy = pickle.loads(pickle.dumps(result))
        assert repr(copy) == repr(result) and ("utility-by-bid" in copy.figures()) == is_drawn
