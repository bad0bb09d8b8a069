"""What `paper` draws: the paper's six figures, with a panel for each scheme."""

from experiments.base.result import Result
from experiments.output.charts import BS_UTILITY, INTERFERENCE, RATE, Figures, line_panels
from experiments.output.drawing import Axis, caption_of, legend
from experiments.output.scales import leave_out_plunges
from experiments.output.sections import groups

_FIGURES = (
    ("constant-power", RATE),
    ("constant-power", BS_UTILITY),
    ("constant-power", INTERFERENCE),
    ("constant-rate", BS_UTILITY),
    ("constant-rate", INTERFERENCE),
    ("bs-utility", BS_UTILITY),
)


def figures(result: Result) -> Figures:
    means = result.table
    relays = Axis("relays", "relays")
    for number, (scenario, measure) in enumerate(_FIGURES, start=1):
        table = means[means.scenario == scenario]
        parts = groups(result, table, "scheme", without=("mechanism", "relays"))
        figure = line_panels(parts, relays, measure, "mechanism", columns=2)
        leave_out_plunges(figure.axes)
        for line in (line for axes in figure.axes for line in axes.lines):
            if line.get_label() == " pay-as-bid":  # with truthful bids, which is the paper's name
                line.set_label(" paying cost")
        figure.set_label(f"The paper's figure {number}: {scenario}. {caption_of(figure)}")
        yield f"figure-{number}-{scenario}-{measure.column}", legend(figure)
