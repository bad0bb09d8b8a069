"""The audit of a randomised mechanism, which is about expected utility.

The best of many noisy bids always looks like a gain. So a lie is chosen on some draws, and must
then win a bet on fresh ones: wealth is multiplied by 1 + share · gain / swing in each draw. If the
expected gain is not above 0, and no draw costs more than the swing, the chance that wealth ever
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
from experiments.incentives.samples import BidSamples, Misreport
from experiments.incentives.tolerance import tolerance
from experiments.kinds.audit.simplify import rounded_toward
from mechanisms.interface.mechanism import WhatIf
from mechanisms.interface.payoffs import Payoffs
from mechanisms.support.arrays import Floats, Ints

FALSE_ALARMS = 0.001  # the most, in a run
CHOOSING_DRAWS = 32
_AUDITED_DRAWS = 16  # of a market that is audited in full, or in which nobody has won yet
_SUSPECTS = 3  # relays of any other market
_GRID = np.linspace(0, 1, 9)[1:]  # of max_bid
_BATCH, _MOST_DRAWS = 100, 4000
_SHARES = np.array([0.03, 0.1, 0.3, 0.6, 0.95])  # of the wealth, staked by as many gamblers

Draws = Callable[[int], WhatIf]  # the same auction under each draw


class Expected(NamedTuple):
    result: AuditResult
    #: Whether each single draw that was tried was truthful too.
    held_in_every_draw: bool
    #: How many fresh draws confirmed the worst lie, or else the largest loss.
    draws: int


class Averaged(WhatIf):
    """Payoffs that are means over the first fresh draws."""

    def __init__(self, draws: Draws, count: int) -> None:
        self.auctions = [draws(CHOOSING_DRAWS + n) for n in range(count)]
        first = self.auctions[0]
        super().__init__(first.mechanism, first.market, first.bids)

    def quotes(self, relays: Ints, bids: Floats) -> Payoffs:
        return _mean([auction.quotes(relays, bids) for auction in self.auctions])


class _Evidence(NamedTuple):
    mean_gain: float
    draws: int


def level_of(unit: int, auctions: int) -> float:
    """One market's part of FALSE_ALARMS. The parts add up to it, however many units follow."""
    return FALSE_ALARMS / auctions / ((unit + 1) * (unit + 2))


def audit_in_expectation(
    draws: Draws,
    audit_instance: Callable[[WhatIf], AuditResult],
    valuations: Floats,
    relays: Ints,
    level: float,
    in_full: bool,
) -> Expected:
    """`examine` audits a single draw. What it finds there says which relays and bids to try."""
    has_winner, error_bound = False, np.zeros(len(valuations))
    for number in range(_AUDITED_DRAWS):
        single = audit_instance(draws(number))
        has_winner, error_bound = (
            has_winner or single.has_winner,
            np.maximum(error_bound, single.lies.error_bound),
        )
        held = single.worst(valuations) is None and single.loss is None
        if not held or (has_winner and not in_full):
            break
    suspects = relays.tolist() if in_full else _suspects(single)
    lies, other, confirmed_by = BestResponses.none(valuations, single.lies.searched), None, {}
    lies.error_bound[:], losses = error_bound, []
    for relay in suspects:
        sample = _Sample(draws, relay, _bids_to_try(single, relay, valuations, draws(0)))
        has_winner = has_winner or bool(sample.mean.energy_w.any())
        held = held and not any(largest_gain(samples) for samples in sample.by_draw)
        test = partial(sample.test, level=level / (3 * len(suspects)))
        own = int(sample.bids.searchsorted(valuations[relay]))
        utilities = sample.mean.utility(valuations[relay])
        if abs(utilities[own]) > tolerance(sample.mean, valuations[relay])[own]:
            lies.truthful_utility[relay] = utilities[own]
        # One test of a loss: at the relay's own valuation if it shows one, or else at the worst.
        losing = own if lies.truthful_utility[relay] < 0 else sample.least_rational()
        if evidence := test(losing, None):
            lies.makes_a_loss[relay] = losing == own
            losses.append(
                (Loss(relay, sample.bids.item(losing), evidence.mean_gain), evidence.draws)
            )
        best = int(utilities.argmax())
        if evidence := test(own, best):
            lies.best_bid[relay], lies.gain[relay] = sample.bids[best], evidence.mean_gain
            confirmed_by[relay] = evidence.draws
        elif other is None and not lies.gain.any():
            truth, lie, _ = best_pair(BidSamples(sample.relays, sample.bids, sample.mean))
            if evidence := test(truth, lie):
                valuation, bid = sample.bids[[truth, lie]].tolist()
                other = Misreport(relay, valuation, bid, evidence.mean_gain)
                confirmed_by[relay] = evidence.draws
    loss, loss_draws = max(losses, key=lambda found: found[0].amount, default=(None, 0))
    result = AuditResult(lies, has_winner, None if lies.gain.any() else other, loss)
    worst = result.worst(valuations)
    return Expected(result, held, confirmed_by[worst.relay] if worst else loss_draws)


def _suspects(single: AuditResult) -> list[int]:
    lies = single.lies
    suspects = [i for i in np.argsort(-lies.gain)[:_SUSPECTS].tolist() if lies.gain[i]]
    if single.other is not None:
        suspects.append(single.other.relay)
    if lies.makes_a_loss.any():
        suspects.append(int(lies.truthful_utility.argmin()))
    if single.loss is not None and not suspects:
        suspects.append(single.loss.relay)
    return list(dict.fromkeys(suspects))


def _bids_to_try(single: AuditResult, relay: int, valuations: Floats, auction: WhatIf) -> Floats:
    max_bid, valuation = auction.market.max_bid, valuations[relay]
    bids = [valuation, valuation / 2, *(max_bid * _GRID)]
    if single.lies.gain[relay]:  # rounded toward the truth, to stay on the same side of a jump
        bids.append(min(rounded_toward(valuation, single.lies.best_bid[relay], 3), max_bid))
    if single.other is not None and single.other.relay == relay:
        bids += [single.other.valuation, single.other.bid]
    return np.unique(bids)


class _Sample:
    """One relay's bids, each under the same few draws."""

    def __init__(self, draws: Draws, relay: int, bids: Floats) -> None:
        self.draws, self.relays, self.bids = draws, np.full(len(bids), relay), bids
        self.by_draw = [BidSamples.at(draws(n), self.relays, bids) for n in range(CHOOSING_DRAWS)]
        self.mean = _mean([samples.quotes for samples in self.by_draw])

    def least_rational(self) -> int:
        """The position of the valuation at which the truth earns the least."""
        return int(self.mean.utility(self.bids).argmin())

    def test(self, truth: int, lie: int | None, level: float) -> _Evidence | None:
        """Whether fresh draws confirm that a bid, or else staying away, beats the truth."""
        valuation = self.bids[truth]
        utilities = self.mean.utility(valuation)
        noise = tolerance(self.mean, valuation)
        if lie is None and -utilities[truth] <= noise[truth]:
            return None
        if lie is not None and utilities[lie] - utilities[truth] <= noise[lie] + noise[truth]:
            return None
        loss_bound, needed = self._loss_bound(valuation), math.log(len(_SHARES) / level)
        gains: list[float] = []
        for batch in self._fresh_gains(truth, lie):
            gains += batch
            loss_bound = max(loss_bound, -min(gains))
            log_e_value = np.log1p(np.outer(_SHARES, gains) / loss_bound).sum(axis=1).max()
            if log_e_value >= needed:
                return _Evidence(float(np.mean(gains)), len(gains))
            if log_e_value * _MOST_DRAWS / len(gains) < needed:
                break
        return None

    def _loss_bound(self, valuation: float) -> float:
        """The most that one draw is taken to cost: all that was seen, or a job at max_bid."""
        seen = np.array([samples.quotes.utility(valuation) for samples in self.by_draw])
        most_w = max(samples.quotes.energy_w.max() for samples in self.by_draw)
        spread = max(seen.max(), 0) - min(seen.min(), 0)
        return float(max(spread, self.bids[-1] * most_w))

    def _fresh_gains(self, truth: int, lie: int | None) -> Iterator[list[float]]:
        asked = [truth] if lie is None else [truth, lie]
        for start in range(CHOOSING_DRAWS, CHOOSING_DRAWS + _MOST_DRAWS, _BATCH):
            batch = []
            for number in range(start, start + _BATCH):
                quotes = self.draws(number).quotes(self.relays[asked], self.bids[asked])
                honest, *lying = quotes.utility(self.bids[truth]).tolist()
                batch.append(sum(lying) - honest)
            yield batch


def _mean(quotes: list[Payoffs]) -> Payoffs:
    payment, energy_w, won, error_bound = np.mean(quotes, axis=0)
    return Payoffs(payment, energy_w, won > 0, error_bound)
