"""The audit's findings in words."""

from typing import TYPE_CHECKING

from experiments.base.experiment import FIRST_EXTRA
from experiments.base.records import Row
from experiments.incentives.coalitions import Coalition
from experiments.incentives.confirmation import FALSE_ALARMS, RAREST, Finding
from experiments.incentives.round_numbers import digits_apart
from experiments.incentives.samples import Misreport
from experiments.kinds.audit.audited import Audited, Lie

if TYPE_CHECKING:
    from experiments.kinds.audit.auditing import Auditing


def describe_lie(lie: Lie, truthful_utility: float) -> str:
    assert lie.bid is not None
    one, digits = lie.audited, digits_apart(lie.bid, lie.valuation)
    bid = one.spoken(lie.bidder, lie.bid) or roughly(lie.bid, digits)
    return (
        f"{who(one, lie.bidder)} bids {bid} instead of "
        f"{_number(one, lie.bidder, lie.valuation, digits)}, and its {_utility(lie)} goes from "
        f"{truthful_utility:.4g} to {truthful_utility + lie.gain:.4g}."
    )


def describe_other_lie(lie: Lie) -> str:
    one, words = lie.audited, lie.audited.terms.words
    whose = "the file's" if "market" in one.labels else "the drawn"
    opening = f"No {words.bidder} {'was shown to gain' if lie.draws else 'gains'}"
    return (
        f"{opening} at {whose} valuations. {who(one, lie.bidder)} would, if it "
        f"valued {words.a_unit} at {_number(one, lie.bidder, lie.valuation)}: {_adds(lie)}."
    )


def describe_edge_lie(lie: Lie) -> str:
    one = lie.audited
    return (
        f"{who(one, lie.bidder)} values {one.terms.words.a_unit} at "
        f"{_number(one, lie.bidder, lie.valuation)}, and {_adds(lie)}."
    )


def describe_loss(loss: Lie) -> str:
    one, on_average = loss.audited, " on average" if loss.draws else ""
    return (
        f"{who(one, loss.bidder)} would lose {loss.gain:.4g}{on_average}, if it valued "
        f"{one.terms.words.a_unit} at {_number(one, loss.bidder, loss.valuation, 6)} and bid that."
    )


def describe_unconfirmed(one: Audited, found: Finding) -> str:
    bidder = found.bidder
    deed = "loses" if found.bid is None else "gains"
    how = "that" if found.bid is None else _number(one, bidder, found.bid, 6)
    reason = "The test cannot rule out that a rare draw makes up for it."
    if found.status == "bound-too-loose":
        reason = (
            f"A payment as large as the declared bound, {one.payment_bound:g}, could make up for "
            "it. Declare a tighter bound, or none."
        )
    return (
        f"A suspicion is unconfirmed. {who(one, bidder)}, valuing {one.terms.words.a_unit} at "
        f"{_number(one, bidder, found.valuation, 6)}, {deed} {found.gain:.4g} on average by "
        f"bidding {how}, over {found.draws:,} fresh draws. {reason}"
    )


def describe_assumption(audit: "Auditing") -> str:
    """What a verdict on a randomised auction rests on."""
    sentence = f"The chance of a false alarm in this run is at most {FALSE_ALARMS:.1%}"
    if audit.payment_bound is None:
        return (
            f"{sentence}, provided that no draw rarer than 1 in {RAREST} costs a liar more than "
            "the commoner ones can. A rarer and larger rebate could make a truthful auction fail; "
            "--payment-bound allows for that."
        )
    return (
        f"{sentence}, however rare a large payment is, since none exceeds the declared "
        f"{audit.payment_bound:g}.{audit.terms.assumed_of_amounts}"
    )


def describe_for(one: Audited, bidder: int, sentence: str) -> str:
    """A sentence about another bidder than the liar."""
    return f"{who(one, bidder)} shows a flaw of the allocation. {sentence}"


def describe_tie(one: Audited, tie: Misreport) -> str:
    return (
        f"{who(one, tie.bidder)} gains {tie.gain:.4g} by bidding exactly "
        f"{_number(one, tie.bidder, tie.bid)}, but not just beside it. That is a tie-break, and is "
        "not counted."
    )


def describe_coalition(one: Audited, pair: Coalition) -> str:
    names = " and ".join(map(one.bidder_name, pair.bidders))
    bids = " and ".join(_number(one, *own, 4) for own in zip(pair.bidders, pair.bids, strict=True))
    valuations = " and ".join(_number(one, i, one.valuations[i], 4) for i in pair.bidders)
    return (
        f"{_opening(one)}s {names} bid {bids} instead of {valuations}, "
        f"and together gain {pair.gain:.4g}."
    )


def describe_coverage(line: Row, audit: "Auditing") -> str:
    """What a pass rests on."""
    words, cell, *_ = audit.terms
    sentence = f"No lie gained and no truthful {words.bidder} made a loss"
    if line["randomised"]:
        sentence = f"No lie and no loss of a truthful {words.bidder} was confirmed"
    if "market" in line:
        return f"{sentence}, at the valuations of this market and against {_rivals(line)}."
    of_cells, of_edges, limits = audit.covered(line)
    cells = counted(line["markets"] - line["untested_markets"], cell)
    sentence += f", at any valuation, in {cells}{of_cells} against {_rivals(line)}"
    others = line["edge_untested"] + line["edge_errors"] + line["edge_failed_a_draw"]
    if line["edge_markets"] > others:
        sentence += (
            f", or against arbitrary bids in the {line['edge_markets'] - others:,} of "
            f"{counted(line['edge_markets'], 'edge market')}{of_edges} that gave a full test"
        )
    return f"{sentence}; ties are left out.{limits}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def _rivals(line: Row) -> str:
    named = {"file's bids": "its stated bids", "truthful": "truthful rivals"}
    return named.get(line["rivals"], f"rivals that play {line['rivals']}")


def _adds(lie: Lie) -> str:
    assert lie.bid is not None
    bid = _number(lie.audited, lie.bidder, lie.bid)
    return f"bidding {bid} adds {lie.gain:.4g} to its {_utility(lie)}"


def _utility(lie: Lie) -> str:
    return "expected utility" if lie.draws else "utility"


def _number(one: Audited, bidder: int, bid: float, digits: int = 10) -> str:
    return one.spoken(bidder, bid) or f"{bid:.{digits}g}"


def who(one: Audited, bidder: int) -> str:
    return f"{_opening(one)} {one.bidder_name(bidder)}"


def _opening(one: Audited) -> str:
    bidder = one.terms.words.bidder
    if "market" in one.labels:
        return bidder.capitalize()
    if one.index >= FIRST_EXTRA:
        return f"In edge market {one.index - FIRST_EXTRA}, {bidder}"
    return f"In {one.terms.cell} {one.index}, {bidder}"


def roughly(bid: float, digits: int) -> str:
    """The best bid often sits at a threshold, where the rounded number would not have worked."""
    shown = float(f"{bid:.{digits}g}")
    error = abs(shown - bid)
    if error <= 1e-13 * bid:
        return f"{shown:.13g}"
    if error >= 1e-7 * bid:
        return f"about {shown:.13g}"
    return f"just under {shown:.13g}" if bid < shown else f"just over {shown:.13g}"
