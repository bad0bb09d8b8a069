"""The search for lies and losses of a randomised auction, which is about expected utility.

The best of many noisy bids always looks like a gain. So a lie is chosen on some draws and tried on
others, and is then still only a suspicion. `confirmation.py` tests it on fresh draws.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from experiments.incentives.any_valuation import best_pair, largest_gain
from experiments.incentives.audit import AuditResult
from experiments.incentives.best_responses import BestResponses
from experiments.incentives.confirmation import FIRST_FRESH, Draws, Suspicion, Trial, growth
from experiments.incentives.round_numbers import rounded_toward
from experiments.incentives.samples import BidSamples
from experiments.incentives.views import mean_of
from mechanisms.support.arrays import Floats, Ints
from mechanisms.support.auction import Auction
from mechanisms.support.payoffs import Payoffs, sure_change

_SINGLE_DRAWS = 66  # which miss a flaw of one draw in ten with a chance below 0.1%
_DRAWS_TO_FIND_A_WINNER = 16
_CHOOSING_DRAWS = 32
_TRYING = range(_SINGLE_DRAWS, FIRST_FRESH)
_SUSPECTS = 3  # bidders of an instance that is not audited in full
_GRID = np.linspace(0, 1, 9)[1:]  # of the range of bids


class SingleDraws(NamedTuple):
    """Draws 0 to `tried` − 1 were audited one by one, up to the first that failed."""

    tried: int
    last: AuditResult
    held: bool


class Expected(NamedTuple):
    #: It has no lie and no loss, since none is confirmed yet.
    result: AuditResult
    held_in_every_draw: bool
    suspicions: list[Suspicion]


def single_draws_of(unit: int) -> int:
    """Many in the first markets, so that a run of any size meets a flaw that few draws have."""
    return max(_SINGLE_DRAWS // (unit + 1) ** 2, 1)


def audit_single_draws(
    audit_draw: Callable[[int], AuditResult], valuations: Floats, count: int
) -> SingleDraws:
    has_winner, error_bound = False, np.zeros(len(valuations))
    for number in range(max(count, _DRAWS_TO_FIND_A_WINNER)):
        single = audit_draw(number)
        has_winner = has_winner or single.has_winner
        error_bound = np.maximum(error_bound, single.best.error_bound)
        held = single.worst(valuations) is None and single.loss is None
        if not held or (has_winner and number + 1 >= count):
            break
    single.best.error_bound[:] = error_bound
    return SingleDraws(number + 1, single._replace(has_winner=has_winner), held)


def suspect_in_expectation(
    draws: Draws, singles: SingleDraws, valuations: Floats, bidders: Ints, in_full: bool
) -> Expected:
    """What the last single draw showed says which bidders and bids to try."""
    single, held, has_winner = singles.last, singles.held, singles.last.has_winner
    best = BestResponses.none(valuations, single.best.searched)
    suspicions: list[Suspicion] = []
    best.error_bound[:] = single.best.error_bound
    choosing = [*range(_CHOOSING_DRAWS - 1), max(singles.tried, _CHOOSING_DRAWS) - 1]
    for bidder in bidders.tolist() if in_full else _suspects(single):
        valuation = valuations.item(bidder)
        sample = _Sample(draws, choosing, bidder, _bids_to_try(single, bidder, valuation, draws(0)))
        has_winner = has_winner or bool(sample.mean.amount.any())
        held = held and not any(largest_gain(samples) for samples in sample.by_draw)
        own = int(sample.bids.searchsorted(valuation))
        utility = sample.mean.utility(valuation)[own]
        if abs(utility) > sample.mean.tolerance(valuation)[own]:
            best.truthful_utility[bidder] = utility
        suspicions += sample.suspicions(own)
    return Expected(AuditResult(best, has_winner), held, suspicions)


def _suspects(single: AuditResult) -> list[int]:
    best = single.best
    suspects = [i for i in np.argsort(-best.gain)[:_SUSPECTS].tolist() if best.gain[i]]
    if single.other is not None:
        suspects.append(single.other.bidder)
    if best.makes_a_loss.any():
        suspects.append(int(best.truthful_utility.argmin()))
    if single.loss is not None and not suspects:
        suspects.append(single.loss.bidder)
    return list(dict.fromkeys(suspects))


def _bids_to_try(single: AuditResult, bidder: int, valuation: float, auction: Auction) -> Floats:
    lowest, highest = auction.lowest_bid, auction.highest_bid
    bids = [valuation, valuation / 2, *(lowest + (highest - lowest) * _GRID)]
    if single.best.gain[bidder]:  # rounded toward the truth, to stay on the same side of a jump
        bids.append(rounded_toward(valuation, single.best.best_bid[bidder], 3))
    if single.other is not None and single.other.bidder == bidder:
        bids += [single.other.valuation, single.other.bid]
    return np.unique(np.clip(bids, lowest, highest))


class _Sample:
    """One bidder's bids, each under the same few draws."""

    def __init__(self, draws: Draws, numbers: list[int], bidder: int, bids: Floats) -> None:
        self.draws, self.bidder, self.bids = draws, bidder, bids
        self.bidders = np.full(len(bids), bidder)
        self.by_draw = [BidSamples.at(draws(n), self.bidders, bids) for n in numbers]
        self.mean = mean_of([samples.payoffs for samples in self.by_draw])

    def suspicions(self, own: int) -> Iterator[Suspicion]:
        """The best lie at its own valuation, the best at any, and a loss."""
        valuation = self.bids[own]
        truth, lie, _ = best_pair(BidSamples(self.bidders, self.bids, self.mean))
        rational = self.mean.utility(self.bids)
        losing = own if self._gains(own, None) else int(rational.argmin())
        pairs = [(own, int(self.mean.utility(valuation).argmax())), (truth, lie), (losing, None)]
        for pair in dict.fromkeys(pairs):
            if self._gains(*pair) and (suspicion := self._tried(*pair, pair[0] == own)):
                yield suspicion

    def _gains(self, truth: int, lie: int | None) -> bool:
        instead = Payoffs.of_losers(1) if lie is None else self.mean.take([lie])
        gain, _ = sure_change(instead, 0, self.mean, truth, self.bids[truth])
        return gain > 0

    def _tried(self, truth: int, lie: int | None, is_own: bool) -> Suspicion | None:
        """None unless it gains on draws that had no part in choosing it."""
        valuation, bid = self.bids.item(truth), None if lie is None else self.bids.item(lie)
        trial = Trial(self.draws, self.bidder, valuation, bid)
        trial.extend(_TRYING)
        if trial.sure_gain <= 0:
            return None
        loss_bound = max(self._loss_bound(valuation), trial.spread)
        strength = growth(trial.gains, loss_bound)
        return Suspicion(self.bidder, valuation, bid, loss_bound, strength, is_own)

    def _loss_bound(self, valuation: float) -> float:
        """What one draw is taken to cost at worst: the range seen, or the dearest job."""
        seen = np.array([samples.payoffs.utility(valuation) for samples in self.by_draw])
        most = max(np.abs(samples.payoffs.amount).max() for samples in self.by_draw)
        spread = max(seen.max(), 0) - min(seen.min(), 0)
        return float(max(spread, self.bids[-1] * most))
