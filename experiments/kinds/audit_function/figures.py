"""What `audit-function` draws: the same figures as `audit`."""

from experiments.base.result import Result
from experiments.kinds.audit.figures import shares, standard_figures
from experiments.kinds.audit.saved_markets import named
from experiments.kinds.audit_function.tables import without_scenario
from experiments.output.charts import Figures
from experiments.output.drawing import MONEY
from experiments.output.utility_curves import curve_figure


def figures(result: Result) -> Figures:
    yield from standard_figures(without_scenario(result))
    yield from shares(without_scenario(result), "market")
    for name, example in named(result.counterexamples).items():
        if example.curve is not None:
            across = f"bid ({MONEY} per unit)"
            if example.bids.ndim > 1:
                across = "bids on a line from the truth, at 0, to the lie, at 1"
            auction = result.name_of({"mechanism": example.labels["mechanism"]})
            title = f"{auction}: bidder {example.bidder}"
            yield name, curve_figure(example.curve, title, across)
