"""The colour and the marker of each mechanism and strategy, the same in every figure."""

import math
import zlib
from collections.abc import Iterable
from itertools import product
from typing import NamedTuple


class Style(NamedTuple):
    colour: str
    marker: str


# Okabe and Ito's colours for mechanisms, and Paul Tol's for the rest. Markers repeat the cue.
_BUILT_IN = {
    "proposed": Style("#0072B2", "o"),
    "proposed-literal": Style("#56B4E9", "v"),
    "vcg": Style("#D55E00", "s"),
    "repaired": Style("#009E73", "^"),
    "pay-as-bid": Style("#CC79A7", "D"),
    "truthful": Style("#444444", "o"),
    "shading": Style("#332288", "v"),
    "overbidding": Style("#CC6677", "^"),
    "random": Style("#999933", "X"),
    "learning": Style("#117733", "s"),
    "ucb": Style("#88CCEE", "D"),
    "exp3": Style("#882255", "P"),
    "q-learning": Style("#44AA99", "<"),
    "hedge": Style("#AA4499", ">"),
    "best-response": Style("#DDAA33", "p"),
    "rationing": Style("#6699CC", "*"),
}
_OTHER_COLOURS = ("#EE7733", "#CC3311", "#EE3377", "#004488", "#8C510A", "#66AA00", "#777777")
_OTHER_MARKERS = "dPX*<"


def style_of(name: str) -> Style:
    """A built-in keeps its colour under other parameters. Any other look follows from the name."""
    if name in _BUILT_IN:
        return _BUILT_IN[name]
    colour, marker = divmod(zlib.crc32(name.encode(errors="replace")), len(_OTHER_MARKERS))
    family = _BUILT_IN.get(name.partition(":")[0])
    own_colour = _OTHER_COLOURS[colour % len(_OTHER_COLOURS)]
    return Style(family.colour if family else own_colour, _OTHER_MARKERS[marker])


def styles_of(names: Iterable[str]) -> dict[str, Style]:
    """For the series of one figure. Where two would look alike, the later gets another look."""
    names = list(dict.fromkeys(names))
    styles = {name: _BUILT_IN[name] for name in names if name in _BUILT_IN}
    colours = (*_OTHER_COLOURS, *(style.colour for style in _BUILT_IN.values()))
    markers = _OTHER_MARKERS + ">pvs^Do"
    for name in names:
        if name in styles:
            continue
        own = style_of(name)
        used_colours = [style.colour for style in styles.values()]
        used_markers = [style.marker for style in styles.values()]
        choices = product((own.colour, *colours), own.marker + markers)
        styles[name] = min(
            (style for style in map(Style._make, choices) if style not in styles.values()),
            key=lambda style: (
                used_colours.count(style.colour),
                sum(_are_close(style.colour, used) for used in used_colours),
                used_markers.count(style.marker),
            ),
            default=own,
        )
    return {name: styles[name] for name in names}


def _are_close(colour: str, other: str) -> bool:
    return math.dist(bytes.fromhex(colour[1:]), bytes.fromhex(other[1:])) < 130
