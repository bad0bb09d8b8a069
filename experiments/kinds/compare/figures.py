"""What `compare` draws: the base station's utility, and in a sweep every other measure too."""

from experiments.base.result import Result
from experiments.output.charts import BS_UTILITY, INTERFERENCE, RATE, Figures, summary_figure
from experiments.output.drawing import MONEY, Axis

_MEASURES = (
    Axis("payment", f"payment ({MONEY})"),
    Axis("social_cost", f"social cost ({MONEY})"),
    Axis("welfare", f"welfare ({MONEY})"),
    Axis("efficiency", "efficiency (welfare / best welfare)"),
    Axis("overpayment", "overpayment (payment / social cost)"),
    RATE,
    INTERFERENCE,
    Axis("unserved", "destinations left unserved"),
    Axis("indispensable", "indispensable relays"),
)


def figures(result: Result) -> Figures:
    yield from summary_figure(result, BS_UTILITY)
    for measure in _MEASURES if result.swept else ():
        if result.table[measure.column].notna().any():
            for _, figure in summary_figure(result, measure):
                yield f"sweep-{measure.column}", figure
