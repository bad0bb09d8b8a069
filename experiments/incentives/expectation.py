"""The audit of a randomised auction, which is about expected utility.

The best of many noisy bids always looks like a gain. So a lie is chosen on some draws, and tested
on fresh ones with an e-value: the product, over the draws, of 1 + share · gain / loss_bound. If the
expected gain is not above 0, and no draw loses more than the bound, the chance that this ever
reaches 1 / level is at most that level (Ville's inequality). A t-test would not do, because a lie
that usually gains a little and rarely loses a lot can show no spread at all.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from experiments.incentives.any_valuation import Loss, best_pair, largest_gain
from experiments.incentives.audit import AuditResult
from experiments.incentives.best_responses import BestResponses
from experiments.incentives.round_numbers import rounded_toward
from experiments.incentives.samples import BidSamples, Misreport
from experiments.incentives.views import Averaged, mean_of
from mechanisms.support.arrays import Floats, Ints
from mechanisms.support.auction import Auction
from mechanisms.support.payoffs import Payoffs, sure_change

FALSE_ALARMS = 0.001  # the most, in a run
CHOOSING_DRAWS = 32
_AUDITED_DRAWS = 16  # of an instance that is audited in full, or in which nobody has won yet
_SUSPECTS = 3  # bidders of any other instance
_GRID = np.linspace(0, 1, 9)[1:]  # of the range of bids
_BATCH, _MOST_DRAWS = 100, 4000
_SHARES = np.array([0.03, 0.1, 0.3, 0.6, 0.95])  # each gives an e-value, and the largest counts

Draws = Callable[[int], Auction]  # the same auction under each draw


class Expected(NamedTuple):
    result: AuditResult
    #: Whether each single draw that was tried was truthful too.
    held_in_every_draw: bool
    #: How many fresh draws confirmed the worst lie, or else the largest loss.
    draws: int


def on_fresh_draws(draws: Draws, count: int) -> Auction:
    """The auction on average over the draws on which a lie was tested. With none, its first."""
    if not count:
        return draws(0)
    return Averaged([draws(number) for number in fresh_draws(count)])


def fresh_draws(count: int) -> range:
    return range(CHOOSING_DRAWS, CHOOSING_DRAWS + count)


class _Confirmed(NamedTuple):
    mean_gain: float
    draws: int


def level_of(unit: int, auctions: int) -> float:
    """One instance's part of FALSE_ALARMS. The parts add up to it, however many units follow."""
    return FALSE_ALARMS / auctions / ((unit + 1) * (unit + 2))


def audit_in_expectation(
    draws: Draws,
    audit_draw: Callable[[Auction], AuditResult],
    valuations: Floats,
    bidders: Ints,
    level: float,
    in_full: bool,
) -> Expected:
    """`audit_draw` audits a single draw. What it finds there says which bidders and bids to try."""
    has_winner, error_bound = False, np.zeros(len(valuations))
    for number in range(_AUDITED_DRAWS):
        single = audit_draw(draws(number))
        has_winner = has_winner or single.has_winner
        error_bound = np.maximum(error_bound, single.best.error_bound)
        held = single.worst(valuations) is None and single.loss is None
        if not held or (has_winner and not in_full):
            break
    suspects = bidders.tolist() if in_full else _suspects(single)
    best, other, confirmed_by = BestResponses.none(valuations, single.best.searched), None, {}
    best.error_bound[:], losses = error_bound, []
    for bidder in suspects:
        sample = _Sample(draws, bidder, _bids_to_try(single, bidder, valuations, draws(0)))
        has_winner = has_winner or bool(sample.mean.amount.any())
        held = held and not any(largest_gain(samples) for samples in sample.by_draw)
        test = partial(sample.test, level=level / (3 * len(suspects)))
        own = int(sample.bids.searchsorted(valuations[bidder]))
        utilities = sample.mean.utility(valuations[bidder])
        if abs(utilities[own]) > sample.mean.tolerance(valuations[bidder])[own]:
            best.truthful_utility[bidder] = utilities[own]
        # One test of a loss: at the bidder's own valuation if it shows one, or else at the worst.
        losing = own if best.truthful_utility[bidder] < 0 else sample.least_rational()
        if confirmed := test(losing, None):
            best.makes_a_loss[bidder] = losing == own
            losses.append(
                (Loss(bidder, sample.bids.item(losing), confirmed.mean_gain), confirmed.draws)
            )
        top = int(utilities.argmax())
        if confirmed := test(own, top):
            best.best_bid[bidder], best.gain[bidder] = sample.bids[top], confirmed.mean_gain
            confirmed_by[bidder] = confirmed.draws
        elif other is None and not best.gain.any():
            truth, lie, _ = best_pair(BidSamples(sample.bidders, sample.bids, sample.mean))
            if confirmed := test(truth, lie):
                valuation, bid = sample.bids[[truth, lie]].tolist()
                other = Misreport(bidder, valuation, bid, confirmed.mean_gain)
                confirmed_by[bidder] = confirmed.draws
    loss, loss_draws = max(losses, key=lambda found: found[0].size, default=(None, 0))
    result = AuditResult(best, has_winner, None if best.gain.any() else other, loss)
    worst = result.worst(valuations)
    return Expected(result, held, confirmed_by[worst.bidder] if worst else loss_draws)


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


def _bids_to_try(single: AuditResult, bidder: int, valuations: Floats, auction: Auction) -> Floats:
    lowest, highest, valuation = auction.lowest_bid, auction.highest_bid, valuations[bidder]
    bids = [valuation, valuation / 2, *(lowest + (highest - lowest) * _GRID)]
    if single.best.gain[bidder]:  # rounded toward the truth, to stay on the same side of a jump
        bids.append(rounded_toward(valuation, single.best.best_bid[bidder], 3))
    if single.other is not None and single.other.bidder == bidder:
        bids += [single.other.valuation, single.other.bid]
    return np.unique(np.clip(bids, lowest, highest))


class _Sample:
    """One bidder's bids, each under the same few draws."""

    def __init__(self, draws: Draws, bidder: int, bids: Floats) -> None:
        self.draws, self.bidders, self.bids = draws, np.full(len(bids), bidder), bids
        self.by_draw = [BidSamples.at(draws(n), self.bidders, bids) for n in range(CHOOSING_DRAWS)]
        self.mean = mean_of([samples.payoffs for samples in self.by_draw])

    def least_rational(self) -> int:
        """The position of the valuation at which the truth earns the least."""
        return int(self.mean.utility(self.bids).argmin())

    def test(self, truth: int, lie: int | None, level: float) -> _Confirmed | None:
        """Whether fresh draws confirm that a bid, or else staying away, beats the truth."""
        valuation = self.bids[truth]
        instead = Payoffs.of_losers(1) if lie is None else self.mean.take([lie])
        gain, _ = sure_change(instead, 0, self.mean, truth, valuation)
        if gain <= 0:
            return None
        loss_bound, needed = self._loss_bound(valuation), math.log(len(_SHARES) / level)
        gains: list[float] = []
        for batch in self._fresh_gains(truth, lie):
            gains += batch
            loss_bound = max(loss_bound, -min(gains))
            log_e_value = np.log1p(np.outer(_SHARES, gains) / loss_bound).sum(axis=1).max()
            if log_e_value >= needed:
                return _Confirmed(float(np.mean(gains)), len(gains))
            if log_e_value * _MOST_DRAWS / len(gains) < needed:
                break
        return None

    def _loss_bound(self, valuation: float) -> float:
        """The most that one draw is taken to cost: the range seen, or the dearest job."""
        seen = np.array([samples.payoffs.utility(valuation) for samples in self.by_draw])
        most = max(np.abs(samples.payoffs.amount).max() for samples in self.by_draw)
        spread = max(seen.max(), 0) - min(seen.min(), 0)
        return float(max(spread, self.bids[-1] * most))

    def _fresh_gains(self, truth: int, lie: int | None) -> Iterator[list[float]]:
        asked = [truth] if lie is None else [truth, lie]
        for start in range(CHOOSING_DRAWS, CHOOSING_DRAWS + _MOST_DRAWS, _BATCH):
            batch = []
            for number in range(start, start + _BATCH):
                payoffs = self.draws(number).payoffs_at(self.bidders[asked], self.bids[asked])
                honest, *lying = payoffs.utility(self.bids[truth]).tolist()
                batch.append(sum(lying) - honest)
            yield batch
