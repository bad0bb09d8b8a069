"""The audit's findings in words."""

from experiments.base.experiment import FIRST_EXTRA
from experiments.base.records import Row
from experiments.incentives.coalitions import Coalition
from experiments.incentives.round_numbers import digits_apart
from experiments.incentives.samples import Misreport
from experiments.kinds.audit.counterexample import Lie
from mechanisms.markets.case import Case
from mechanisms.markets.cell import CellSettings
from mechanisms.markets.edge import MOST_RELAYS


def describe_lie(lie: Lie, truthful_utility: float, cell: int | None) -> str:
    assert lie.bid is not None
    valuation = lie.case.valuations[lie.relay]
    digits = digits_apart(lie.bid, valuation)
    return (
        f"{_opening(cell, 'relay')} {lie.case.relay_name(lie.relay)} "
        f"bids {_roughly(lie.bid, digits)} instead of {valuation:.{digits}g}, "
        f"and its {_utility(lie)} goes from "
        f"{truthful_utility:.4g} to {truthful_utility + lie.gain:.4g}."
    )


def describe_other_lie(lie: Lie, cell: int | None) -> str:
    whose = "the file's" if cell is None else "the drawn"
    return (
        f"No relay gains at {whose} valuations. {_opening(cell, 'relay')} "
        f"{lie.case.relay_name(lie.relay)} would, if it valued a watt at "
        f"{lie.case.valuations[lie.relay]:.10g}: bidding {lie.bid:.10g} adds {lie.gain:.4g} to its "
        f"{_utility(lie)}."
    )


def describe_edge_lie(lie: Lie, unit: int | None) -> str:
    return (
        f"{_opening(unit, 'relay')} {lie.relay} values a watt at "
        f"{lie.case.valuations[lie.relay]:.10g}, and bidding {lie.bid:.10g} adds {lie.gain:.4g} to "
        f"its {_utility(lie)}."
    )


def describe_loss(loss: Lie, unit: int | None) -> str:
    on_average = "" if loss.draws is None else " on average"
    return (
        f"{_opening(unit, 'relay')} {loss.case.relay_name(loss.relay)} would lose {loss.gain:.4g}"
        f"{on_average}, if it valued a watt at {loss.case.valuations[loss.relay]:.6g} and bid that."
    )


def describe_coverage(line: Row, cells: CellSettings) -> str:
    """What a pass rests on."""
    if "market" in line:
        return (
            "No lie gained and no truthful relay made a loss, at the valuations of this market and "
            f"against {_rivals(line)}."
        )
    tested = line["markets"] - line["untested_markets"]
    covered = (
        f"{_counted(tested, 'cell')} of {_counted(cells.relays, 'relay')} and "
        f"{_counted(cells.destinations, 'destination')} against {_rivals(line)}"
    )
    sentence = f"No lie gained and no truthful relay made a loss, at any valuation, in {covered}"
    if not line["edge_markets"]:
        return f"{sentence}; ties are left out."
    edges = line["edge_markets"] - line["edge_untested"] - line["edge_errors"]
    sizes = f"up to {_counted(min(cells.relays, MOST_RELAYS), 'relay')}"
    return (
        f"{sentence}, or against arbitrary bids in the {edges - line['edge_failed_a_draw']:,} of "
        f"{_counted(line['edge_markets'], 'edge market')} of {sizes} that gave a full test; "
        "ties are left out."
    )


def _rivals(line: Row) -> str:
    if line["rivals"] == "file's bids":
        return "its stated bids"
    return (
        "truthful rivals" if line["rivals"] == "truthful" else f"rivals that play {line['rivals']}"
    )


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def describe_tie(case: Case, tie: Misreport, cell: int | None) -> str:
    return (
        f"{_opening(cell, 'relay')} {case.relay_name(tie.bidder)} gains {tie.gain:.4g} by bidding "
        f"exactly {tie.bid:.10g}, but not just beside it. That is a tie-break, and is not counted."
    )


def _utility(lie: Lie) -> str:
    return "utility" if lie.draws is None else "expected utility"


def describe_coalition(case: Case, pair: Coalition, cell: int | None) -> str:
    names = " and ".join(case.relay_name(relay) for relay in pair.bidders)
    bids = " and ".join(f"{bid:.4g}" for bid in pair.bids)
    valuations = " and ".join(f"{case.valuations[relay]:.4g}" for relay in pair.bidders)
    return (
        f"{_opening(cell, 'relays')} {names} bid {bids} instead of {valuations}, "
        f"and together gain {pair.gain:.4g}."
    )


def _opening(cell: int | None, who: str) -> str:
    if cell is None:
        return who.capitalize()
    if cell >= FIRST_EXTRA:
        return f"In edge market {cell - FIRST_EXTRA}, {who}"
    return f"In cell {cell}, {who}"


def _roughly(bid: float, digits: int) -> str:
    """The best bid often sits at a threshold, where the rounded number would not have worked."""
    shown = float(f"{bid:.{digits}g}")
    error = abs(shown - bid)
    if error <= 1e-13 * bid:
        return f"{shown:.13g}"
    if error >= 1e-7 * bid:
        return f"about {shown:.13g}"
    return f"just under {shown:.13g}" if bid < shown else f"just over {shown:.13g}"
