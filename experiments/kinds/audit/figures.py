"""What `audit` draws: how often a lie pays, and each counterexample's utility curve."""

from dataclasses import replace

from experiments.base.result import Result
from experiments.kinds.audit.saved_markets import named
from experiments.output.charts import Figures, summary_figure
from experiments.output.drawing import Axis, curve_figure

_OF_FILES = Axis(
    "manipulable_share", "share of markets in which a lie pays", interval="ci95", is_share=True
)
_OF_EDGES = Axis("edge_share", "share of edge markets with a lie or a loss", is_share=True)


def figures(result: Result) -> Figures:
    yield from shares(result, "cell")
    yield from curves(result)


def curves(result: Result) -> Figures:
    for name, example in named(result.counterexamples).items():
        auction, liar = ", ".join(example.labels.values()), example.case.relay_name(example.relay)
        yield name, curve_figure(example.curve, f"{auction}: relay {liar}")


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
