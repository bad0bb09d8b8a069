"""All that an audit finds in one instance: at the bidders' own valuations, and at any."""

from typing import NamedTuple

import numpy as np

from experiments.incentives.any_valuation import Loss, best_misreport, largest_loss
from experiments.incentives.best_responses import (
    BestResponses,
    SampledCurves,
    best_among,
    confirm,
    sample_curves,
)
from experiments.incentives.probe import THOROUGH, ProbeSize, probe
from experiments.incentives.samples import BidSamples, Misreport, merged, utility_at
from experiments.incentives.search import LEAST_BUDGET, search
from mechanisms.support.arrays import Floats, Ints
from mechanisms.support.auction import Auction, Breakpoints, Stream


class AuditResult(NamedTuple):
    best: BestResponses
    #: Whether some bidder would get an amount at some bid.
    has_winner: bool
    #: A lie at some other valuation. It is looked for only if no bidder gains at its own.
    other: Misreport | None = None
    #: The largest loss of a truthful bidder, at any valuation.
    loss: Loss | None = None

    def worst(self, valuations: Floats) -> Misreport | None:
        bidder = int(self.best.gain.argmax())
        return self.best.of(bidder, valuations) if self.best.gain[bidder] else self.other


def audit_instance(
    auction: Auction,
    valuations: Floats,
    bidders: Ints,
    budget: int | None,
    probes: Stream,
    in_full: bool,
    checks_myerson: bool = True,
    size: ProbeSize = THOROUGH,
) -> AuditResult:
    """Without a budget, what the auction's breakpoints do not cover is probed.

    `in_full` confirms every lie, and not only the worst, and always finds the truthful utilities.
    `checks_myerson` computes the winners' payments even where theory says that they are truthful.
    """

    def probing(black_box: Auction, some: Ints) -> BidSamples:
        return probe(black_box, some, probes(), size)

    curves = sample_curves(auction, valuations, bidders, budget or probing)
    if curves.exact is None and curves.black_box is None:
        if checks_myerson and auction.allocation_rule is not None:
            curves = curves._replace(black_box=priced_winners(auction, bidders, probes, size))
        elif not in_full:
            return AuditResult(BestResponses.none(valuations, curves.searched), curves.has_winner)
    result = _result_from(curves, auction, valuations, bidders, probes)
    worst = result.worst(valuations)
    if worst and budget is None and curves.black_box and not auction.is_cheap:
        # Probing shows that there is a lie. A search shows how much it can gain.
        closer = search(auction, np.array([worst.bidder]), valuations, LEAST_BUDGET)
        curves = curves._replace(black_box=merged([curves.black_box, closer]))
        result = _result_from(curves, auction, valuations, bidders, probes)
    _confirm_result(result, auction, valuations, in_full)
    return result._replace(loss=_loss_in(curves, auction, result.best, valuations))


def priced_winners(
    auction: Auction, bidders: Ints, probes: Stream, size: ProbeSize
) -> BidSamples | None:
    """The winners of an auction with Myerson's payments, probed as if that were not known."""
    assert auction.allocation_rule is not None
    winners = bidders[auction.allocation_rule.baseline.won[bidders]]
    if not len(winners):
        return None
    return probe(auction, winners, probes(), size._replace(tries_lowest=False))


def at_segment_ends(auction: Auction, known: Breakpoints) -> BidSamples:
    """The bids among which some valuation and its lie must be, if any gains.

    A payment that moves within a segment differs between its ends. If none does, the gain from a
    lie is convex in the valuation over each segment, and so is largest at an end.
    """
    assert known.first_bids is not None and known.last_bids is not None
    ends = np.column_stack([known.first_bids, known.last_bids])
    covered = ~np.isin(known.bidders, known.uncovered) if len(known.uncovered) else slice(None)
    return BidSamples.at(auction, known.bidders[covered].repeat(2), ends[covered].ravel())


def _result_from(
    curves: SampledCurves, auction: Auction, valuations: Floats, bidders: Ints, probes: Stream
) -> AuditResult:
    best = best_among(auction, valuations, bidders, curves)
    if np.count_nonzero(best.gain):
        return AuditResult(best, curves.has_winner)
    exact, black_box, known = curves.exact, curves.black_box, curves.breakpoints
    if known is not None and exact is not None:
        if known.last_bids is not None:
            exact = at_segment_ends(auction, known)
        else:  # those breakpoints serve only the bidders' own valuations
            covered = bidders[~curves.searched[bidders]]
            parts = [exact, black_box, probe(auction, covered, probes())]
            exact, black_box = None, merged(part for part in parts if part is not None)
    other = None
    if exact is not None:
        other = best_misreport(auction, exact, may_tie=False)
    if other is None and black_box is not None:
        other = best_misreport(auction, black_box, may_tie=True)
    return AuditResult(best, curves.has_winner, other)


def _loss_in(
    curves: SampledCurves, auction: Auction, best: BestResponses, valuations: Floats
) -> Loss | None:
    parts, known = [curves.exact, curves.black_box], curves.breakpoints
    if known is not None and known.last_bids is not None and curves.exact is not None:
        # Within a segment a truthful bidder earns the least at the right end.
        won = curves.exact.payoffs.won
        parts.append(BidSamples.at(auction, known.bidders[won], known.last_bids[won]))
    losses = [largest_loss(samples) for samples in parts if samples is not None]
    for bidder in np.flatnonzero(best.makes_a_loss).tolist():
        losses.append(Loss(bidder, valuations.item(bidder), -best.truthful_utility.item(bidder)))
    return max(filter(None, losses), key=lambda loss: loss.size, default=None)


def _confirm_result(
    result: AuditResult, auction: Auction, valuations: Floats, in_full: bool
) -> None:
    best, other = result.best, result.other
    if other is not None:
        confirm(auction, other, utility_at(auction, other.bidder, other.valuation, other.valuation))
        return
    for bidder in np.flatnonzero(best.gain).tolist() if in_full else [int(best.gain.argmax())]:
        if best.gain[bidder]:
            confirm(auction, best.of(bidder, valuations), best.truthful_utility.item(bidder))
