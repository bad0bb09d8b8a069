"""The dashboard's plots. Rounds are counted from 1, as the page counts its steps."""

import io
from textwrap import fill
from zipfile import ZipFile

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.dashboard.live import LiveModel
from experiments.incentives.curves import utility_curve
from experiments.output.charts import draw_lines
from experiments.output.drawing import MONEY, Axis, legend, panels, plain, style
from experiments.output.scales import with_honest_axes
from experiments.output.styles import styles_of
from experiments.output.utility_curves import curve_figure
from mechanisms.markets.cell import CORNERS, Points

_WINDOW = 20  # rounds
_MOST_NAMED = 20


def cell_figure(model: LiveModel, chosen: int) -> Figure:
    """Relays by strategy, larger for a fuller battery, and a line for each winning link."""
    assert model.last is not None
    figure, (axes,) = panels([f"Round {model.round}"], "", "")
    relays, destinations = _lay_out(model, axes)
    for i, j in enumerate(model.last.auction.outcome.destination):
        if j >= 0:
            link = np.array([relays[i], destinations[j]])
            axes.plot(link.real, link.imag, color="0.6", linewidth=1, zorder=1)
            if model.cell is not None:
                _name_point(axes, str(i), relays[i])
    labels = np.array([relay.label for relay in model.relays])
    for label, (colour, marker) in styles_of(labels.tolist()).items():
        own = relays[labels == label]
        sizes = 8 + 45 * model.last.batteries[labels == label]
        axes.scatter(own.real, own.imag, sizes, colour, marker=marker, label=" " + plain(label))
    axes.plot(destinations.real, destinations.imag, "ks", fillstyle="none", label="destination")
    at = relays[chosen]
    axes.plot(at.real, at.imag, "ko", fillstyle="none", markersize=13, label="inspected")
    axes.set_axis_off()
    figure.legend(loc="outside right center", title="size: battery")
    return figure


def _lay_out(model: LiveModel, axes: Axes) -> tuple[Points, Points]:
    """The places of the relays and the destinations: in the hexagon, or else in two columns."""
    if model.cell is not None:
        border = model.cell.settings.radius_m * CORNERS
        axes.plot(border.real, border.imag, color="0.8", linewidth=1)
        axes.plot(0, 0, "k*", markersize=9, label="base station")
        axes.set_aspect("equal")
        return model.cell.relay_positions, model.cell.destination_positions
    case = model.case
    relays = np.linspace(1j, 0, case.market.relays, dtype=np.complex128)
    destinations = np.linspace(1 + 1j, 1, case.market.destinations, dtype=np.complex128)
    for points, name_of in ((relays, case.relay_name), (destinations, case.destination_name)):
        for n, point in enumerate(points if len(points) <= _MOST_NAMED else ()):
            _name_point(axes, str(name_of(n)), point)
    axes.margins(0.2, 0.1)
    return relays, destinations


def _name_point(axes: Axes, name: str, point: complex) -> None:
    axes.annotate(plain(name), (point.real, point.imag), (5, 4), textcoords="offset points", size=8)


def lifetime_figure(model: LiveModel, chosen: int) -> Figure:
    title = (
        "Lifetime gain: total utility so far, less that of the same game with that relay truthful"
    )
    return _over_time(model, title, f"mean a relay ({MONEY})", pd.DataFrame(model.lifetime_gains))


def battery_figure(model: LiveModel, chosen: int) -> Figure:
    figure = _over_time(model, "Mean battery", "share of a full one", pd.DataFrame(model.batteries))
    figure.axes[0].set_ylim(0, 1.02)
    return figure


def gain_figure(model: LiveModel, chosen: int) -> Figure:
    title = f"Gain over the truth, averaged over {_WINDOW} rounds"
    if model.replays is not None:
        title += ", with each round's battery as given"
    smooth = pd.DataFrame(model.gains).rolling(_WINDOW, min_periods=1).mean()
    return _over_time(model, title, f"a relay and round ({MONEY})", smooth)


def station_figure(model: LiveModel, chosen: int) -> Figure:
    return _over_time(model, "The base station", f"a round ({MONEY})", pd.DataFrame(model.accounts))


def _over_time(model: LiveModel, title: str, unit: str, columns: pd.DataFrame) -> Figure:
    x, y = Axis("round", "round"), Axis("value", unit)
    figure, (axes,) = panels([title], x.label, y.label)
    if model.replays is not None:  # the plots are narrower then
        axes.set_title(fill(title, 50))
    rounds = np.arange(model.round - len(columns), model.round) + 1
    draw_lines(
        axes, columns.assign(round=rounds).melt("round"), x, y, "variable", styles_of(columns)
    )
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    return legend(figure)


def bid_figure(model: LiveModel, chosen: int) -> Figure:
    """What the chosen relay would have earned in the last round, at every bid."""
    played = model.last
    assert played is not None
    title = f"Relay {model.case.relay_name(chosen)} ({model.relays[chosen].label})"
    if not played.active[chosen]:
        figure, _ = panels([f"{title} sits out: its battery is too low"], "", "")
        return figure
    curve = utility_curve(played.auction, played.valuations, chosen)
    title += f" bid {played.auction.bids[chosen]:.3g}"
    return curve_figure(curve, title if model.replays is None else f"{title} in this round")


PLOTS = {"cell": cell_figure, "bid": bid_figure, "gain": gain_figure, "station": station_figure}
DRAINING_PLOTS = {
    "lifetime": lifetime_figure,
    "battery": battery_figure,
    "gain": gain_figure,
} | PLOTS


def figures_as_zip(model: LiveModel, chosen: int) -> bytes:
    """Every plot of the present round, as PNG and as PDF."""
    packed = io.BytesIO()
    with model.lock, style(), ZipFile(packed, "w") as archive:
        for name, draw in (PLOTS if model.replays is None else DRAINING_PLOTS).items():
            figure = with_honest_axes(draw(model, chosen))
            for suffix in ("png", "pdf"):
                picture = io.BytesIO()
                figure.savefig(picture, format=suffix)
                figure.set_layout_engine("none")  # the PDF reuses the layout of the PNG
                archive.writestr(f"{name}.{suffix}", picture.getvalue())
    return packed.getvalue()
