"""What `audit` draws: utility by bid, payment by cost, how often a lie pays, counterexamples."""

import warnings
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.base.result import Result
from experiments.incentives.curves import AVERAGED_DRAWS
from experiments.kinds.audit.illustration import MOST_MARKETS, Illustration
from experiments.kinds.audit.saved_markets import named
from experiments.kinds.audit.sentences import who
from experiments.output.charts import MOST_PANELS, Figures, summary_figure
from experiments.output.drawing import COLOURS, MONEY, Axis, legend, panels
from experiments.output.scales import label_outer_edges
from experiments.output.sections import heading, keys_of
from experiments.output.utility_curves import (
    UTILITY,
    best_of,
    curve_figure,
    draw_curve,
    leave_out_flat_tail,
    mark_best,
    mark_truth,
)
from mechanisms.support.arrays import Floats
from mechanisms.support.errors import InputWarning

_ROLES = {"winner": (COLOURS[0], "-"), "loser": (COLOURS[2], "--")}
_DECADES = 10  # payments or costs that differ by more than this factor get logarithmic axes
_OF_FILES = Axis(
    "manipulable_share", "share of markets in which a lie pays", interval="ci95", is_share=True
)
_OF_EDGES = Axis("edge_share", "share of edge markets with a lie or a loss", is_share=True)


def figures(result: Result) -> Figures:
    yield from standard_figures(result)
    yield from shares(result, "cell")
    yield from curves(result)


def standard_figures(result: Result) -> Figures:
    """A panel for each auction. If there are too many, those that failed come first."""
    if not result.audited:
        return
    rows, keys = result.table.to_dict("records"), keys_of(result, result.table)
    chosen = sorted(range(len(rows)), key=lambda n: bool(rows[n]["passes"]))[:MOST_PANELS]
    auctions = [(heading(result, rows[n], keys), result.audited[n]) for n in sorted(chosen)]
    for title, one in auctions:
        if missed := one.missed_lie:
            best, words = best_of(missed.curve), one.audited.terms.words
            message = (
                f"{title} is NOT truthful: drawing it found a lie that the audit missed. "
                f"{who(one.audited, missed.bidder)} gains "
                f"{best.utility - missed.curve.truth.utility:.4g} by bidding "
                f"{one.audited.spoken(missed.bidder, best.bid) or f'{best.bid:.7g}'}. "
                f"Audit it with --budget 1000, which tries more bids for each {words.bidder}"
            )
            warnings.warn(message, InputWarning, stacklevel=1)
    for name, figure in (
        ("utility-by-bid", _utility_by_bid(auctions)),
        ("payment-by-cost", _payment_by_cost(auctions)),
    ):
        if len(auctions) < len(rows):
            figure.suptitle(f"{len(auctions)} of {len(rows):,} auctions, those that failed first")
        yield name, legend(figure)


def _utility_by_bid(auctions: list[tuple[str, Illustration]]) -> Figure:
    titles = [f"{title}\n{_whose(one)}" for title, one in auctions]
    across = auctions[0][1].audited.bid_label
    figure, axes = panels(titles, across, UTILITY, is_narrow=len(titles) == 1)
    for panel, (_, one) in zip(axes, auctions, strict=True):
        shown = [bidder.curve for bidder in one.curves]
        for bidder in one.curves:
            draw_curve(panel, bidder.curve, *_ROLES[bidder.role], label=f"a {bidder.role}")
        for curve in shown:
            mark_truth(panel, curve, "the truth")
            if best_of(curve) != curve.truth:
                mark_best(panel, curve, "the best lie found")
        if shown:
            leave_out_flat_tail(panel, shown)
    label_outer_edges(axes, 3)
    caption = (
        "A bidder's utility at each bid, while the others' bids stay as they are. A winner is one "
        "that wins by bidding the truth. Each panel shows one market, so it is no verdict."
    )
    if any(one.audited.is_randomised for _, one in auctions):
        caption += " A mean over draws is noisy, and can miss a rare draw altogether."
    figure.set_label(caption)
    return figure


def _whose(one: Illustration) -> str:
    audited = one.audited
    parts = [f"{bidder.role} {bidder.name}" for bidder in one.curves] or ["nobody takes part"]
    if "market" not in audited.labels:
        parts.insert(0, f"{audited.terms.cell} {audited.index}")
    if audited.is_randomised:
        parts.append(f"mean of {AVERAGED_DRAWS} draws")
    if one.missed_lie:
        parts.append("with a lie that the audit missed")
    return ", ".join(parts)


def _payment_by_cost(auctions: list[tuple[str, Illustration]]) -> Figure:
    titles = [
        f"{title}\none draw of each market" if one.audited.is_randomised else title
        for title, one in auctions
    ]
    x, y = f"true cost ({MONEY})", f"payment ({MONEY})"
    figure, axes = panels(titles, x, y, is_narrow=len(titles) == 1)
    for panel, (_, one) in zip(axes, auctions, strict=True):
        _draw_winners(panel, *one.costs_and_payments)
    label_outer_edges(axes, 3)
    is_part = any(len(one.markets) == MOST_MARKETS for _, one in auctions)
    figure.set_label(
        "The payment to each truthful winner, against its true cost"
        f"{f', in the first {MOST_MARKETS} markets' if is_part else ''}. "
        "A winner below the diagonal makes a loss."
    )
    return figure


def _draw_winners(panel: Axes, costs: Floats, payments: Floats) -> None:
    values = np.concatenate([costs, payments])
    low, high = values.min(initial=0), values.max(initial=0)
    ends = [1.05 * low, 1.05 * high] if high > low else [0, 1]
    if len(values) and 0 < _DECADES * values.min() < high:
        ends = [values.min() / 1.5, 1.5 * high]
        panel.set(xscale="log", yscale="log")
    panel.plot(ends, ends, color="0.5", linewidth=0.8, label="payment = cost")
    size, alpha = (22, 1.0) if len(costs) < 50 else (6, 0.5)
    panel.scatter(
        costs, payments, size, COLOURS[0], alpha=alpha, linewidths=0, label="a winner", zorder=3
    )


def curves(result: Result) -> Figures:
    for name, example in named(result.counterexamples).items():
        liar = example.case.relay_name(example.relay)
        yield name, curve_figure(example.curve, f"{result.name_of(example.labels)}: relay {liar}")


def shares(result: Result, cell: str) -> Figures:
    """Of the markets that fail. `cell` is the word for a drawn one."""
    counted = result.table[~result.table.randomised]  # of the others, no share is known
    tested = counted[counted.verdict != "nothing-tested"]
    if len(tested):
        label = f"share of {cell}s with a lie, at any valuation"
        axis = Axis("any_valuation_share", label, interval="any_valuation_ci95", is_share=True)
        axis = _OF_FILES if "market" in tested else axis
        yield from summary_figure(replace(result, table=tested), axis)
    if counted.edge_failures.any():
        table = counted[counted.edge_markets > 0]
        table = table.assign(edge_share=table.edge_failures / table.edge_markets)
        for _, figure in summary_figure(replace(result, table=table), _OF_EDGES):
            yield "edge-markets", figure
