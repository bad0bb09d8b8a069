"""What `audit-function` draws: how often a lie pays, and each counterexample's utility curve."""

from experiments.base.result import Result
from experiments.kinds.audit.figures import shares
from experiments.kinds.audit.saved_markets import named
from experiments.kinds.audit_function.tables import without_scenario
from experiments.output.charts import Figures
from experiments.output.drawing import MONEY, curve_figure


def figures(result: Result) -> Figures:
    yield from shares(without_scenario(result), "market")
    for name, example in named(result.counterexamples).items():
        if example.curve is not None:
            across = f"bid ({MONEY} per unit)"
            if example.bids.ndim > 1:
                across = "bids on a line from the truth, at 0, to the lie, at 1"
            title = f"{example.labels['mechanism']}: bidder {example.bidder}"
            yield name, curve_figure(example.curve, title, across)
