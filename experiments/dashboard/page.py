"""The dashboard's page. Solara serves its `Page`."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import solara
from matplotlib.figure import Figure
from mesa.visualization import SolaraViz
from mesa.visualization.utils import update_counter

from agents.dynamics import BATTERY_MODES, CHANNEL_MODES
from agents.model import Round
from agents.strategies import STRATEGIES
from experiments.dashboard.live import LiveModel
from experiments.dashboard.offer import Offer
from experiments.dashboard.plots import DRAINING_PLOTS, PLOTS, figures_as_zip
from experiments.incentives.best_responses import best_responses
from experiments.incentives.search import BUDGET, LEAST_BUDGET
from experiments.output.drawing import style
from experiments.output.scales import with_honest_axes
from mechanisms.markets.market import SCENARIOS
from mechanisms.radio.formulas import SCHEMES
from mechanisms.support.errors import InputError

_OFFER = Offer.from_environment()
_START = _OFFER.first_settings()
# SolaraViz's own card of parameters is empty here.
_CSS = """
.v-select { font-size: 13px; }
.plots { display: grid; grid-template-columns: 1fr 1fr; }
.plots.draining { grid-template-columns: 1fr 1fr 1fr; }
.plots img { max-width: 100%; max-height: calc(50vh - 130px); }
.v-navigation-drawer .v-card + .v-card:not(:last-child) { display: none; }
"""
_LARGEST_GAIN = "the most tempted"

# Solara keeps a separate value of each of these for every browser tab.
chosen_relay: solara.Reactive[Any] = solara.reactive(_LARGEST_GAIN)


def _model_class(settings: dict[str, Any]) -> Callable[[], LiveModel]:
    """SolaraViz resets a model by calling its class, so the class carries the settings."""

    class Configured(LiveModel):
        def __init__(self) -> None:
            super().__init__(_OFFER, **settings)

    return Configured


def _chosen(model: LiveModel) -> int:
    if chosen_relay.value in range(len(model.relays)):
        return chosen_relay.value
    assert model.last is not None
    return _with_largest_gain(model.last)


@lru_cache(maxsize=1)  # each of the plots asks
def _with_largest_gain(played: Round) -> int:
    budget = BUDGET if played.auction.is_cheap else LEAST_BUDGET
    lies = best_responses(played.auction, played.valuations, np.flatnonzero(played.active), budget)
    if lies.gain.any():
        return int(lies.gain.argmax())
    return int(lies.truthful_utility.argmax())


def _plot(name: str, draw: Callable[[LiveModel, int], Figure]) -> Any:
    @solara.component
    def Plot(model: LiveModel) -> None:
        update_counter.get()
        model.shown.clear()
        solara.use_effect(model.shown.set)
        with model.lock, style(), solara.Div(classes=[f"plot-{name}"]):
            figure = with_honest_axes(draw(model, _chosen(model)))
            figure.set_size_inches(5.4 if model.replays is None else 4.4, 3.4)
            solara.FigureMatplotlib(figure, format="png", dpi=110)

    return Plot


_COMPONENTS = {name: _plot(name, draw) for name, draw in DRAINING_PLOTS.items()}


@solara.component
def MixField(apply: Callable[[str], None]) -> None:
    """The widget alone holds the text.

    Every step redraws the page, and a redraw sets each value that a widget was given again. With
    `solara.InputText`, that wiped whatever had been typed but not yet entered.
    """
    names = ", ".join([*_OFFER.own_strategies, *STRATEGIES.built_in])
    hint = f"name@count; the rest are truthful. Names: {names}"
    field = solara.v.TextField(label="Mix of strategies", messages=[hint], dense=True)

    def enter(widget: Any, *_: Any) -> None:
        apply(widget.v_model or "")

    solara.v.use_event(field, "keyup.enter", enter)
    solara.v.use_event(field, "blur", enter)
    solara.use_effect(lambda: setattr(solara.get_widget(field), "v_model", _START["mix"]), [])


@solara.component
def Page() -> None:
    settings = solara.use_reactive(_START)
    problem = solara.use_reactive("")
    first = solara.use_memo(_model_class(_START), [])
    model: solara.Reactive[LiveModel] = solara.use_reactive(first)

    def change(name: str) -> Callable[[Any], None]:
        def apply(value: Any) -> None:
            wanted = settings.value | {name: value}
            if wanted == settings.value:
                return
            if wanted["mechanism"] not in _OFFER.mechanisms_for(wanted["scenario"]):
                wanted["mechanism"] = "proposed"
            settings.value = wanted
            try:
                model.value, problem.value = _model_class(wanted)(), ""
            except InputError as error:
                problem.value = f"Not applied: {error}"

        return apply

    def select(name: str, values: Any) -> None:
        with solara.Div(
            style={"flex": f"{max(len(name), *(len(str(v)) for v in values)) + 6} 1 0"}
        ):
            solara.Select(name.capitalize(), list(values), settings.value[name], change(name))

    solara.Title("relaybid")
    solara.Style(_CSS)
    with solara.Column(style={"padding": "0 1em"}, gap="4px"):
        with solara.Row():
            if _OFFER.case is None:
                select("scenario", SCENARIOS)
            select("mechanism", _OFFER.mechanisms_for(settings.value["scenario"]))
            if _OFFER.case is None:
                select("scheme", SCHEMES)
                select("channels", CHANNEL_MODES)
                select("relays", (5, 10, 20, 30, 50, 100))
                select("destinations", (1, 2, 3, 5, 10, 20))
            select("batteries", BATTERY_MODES)
            select("seed", range(20))
        with solara.Row(style={"align-items": "center"}):
            MixField(change("mix"))
            with solara.Div(style={"flex": "0 0 11em"}):
                relays = [_LARGEST_GAIN, *range(len(model.value.relays))]
                solara.Select("Relay to inspect", relays, chosen_relay)
            solara.FileDownload(
                lambda: figures_as_zip(model.value, _chosen(model.value)),
                filename="relaybid-figures.zip",
                label="Save figures",
            )
        if problem.value:
            solara.Error(problem.value, dense=True)
        drains = model.value.replays is not None
        with solara.Div(classes=["plots", "draining"] if drains else ["plots"]):
            for name in DRAINING_PLOTS if drains else PLOTS:
                _COMPONENTS[name](model.value)
        SolaraViz(model, components=[], name="relaybid", play_interval=50)
