"""The test of a suspected lie or loss of a randomised auction, on a full sample of fresh draws.

It is a bet on the lie. The e-value is the product, over the draws, of 1 + stake · gain. If the
expected gain is not above 0, and no draw can lose more than 1 / stake, the chance that it ends
above 1 / level is at most that level (Markov's inequality). A t-test would not do, because a lie
that usually gains a little and rarely loses a lot can show no spread at all.

Without a declared bound, the most that a draw can lose is taken from the draws themselves. So the
stakes are fixed beforehand, and the draws only rule some of them out. A false alarm then needs one
of three things: luck with a stake that is safe, which gets half of the level; a sample that misses
a range of utilities which one draw in RAREST reaches, which gets the other half; or a still rarer
draw that costs the liar more than that range. No sample can exclude the last, so it is assumed.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np

from experiments.incentives.any_valuation import Loss
from experiments.incentives.samples import Misreport
from experiments.incentives.views import Averaged, mean_of
from mechanisms.support.arrays import Floats
from mechanisms.support.auction import Auction
from mechanisms.support.errors import PluginError
from mechanisms.support.payoffs import Payoffs, sure_change

FALSE_ALARMS = 0.001  # the most, in a run
RAREST = 500  # what happens in one draw of so many is seen
FIRST_FRESH = 166  # earlier draws choose the lie
_BATCH = 250
_SHARES = 0.95 * 0.7 ** np.arange(24)  # of the first loss bound; each gives a stake
_EVIDENT = 4  # standard errors: a mean gain above this is reported even if it is not confirmed

Draws = Callable[[int], Auction]  # the same auction under each draw


class Suspicion(NamedTuple):
    """A lie that gained on a few draws. Without a `bid`, it was staying away that gained."""

    bidder: int
    valuation: float
    bid: float | None
    #: The most that a draw could cost, as far as those draws showed.
    loss_bound: float
    #: The growth of the log of its e-value in one of those draws.
    strength: float
    #: Whether the valuation is the bidder's own.
    is_own: bool


class MeanPayoff(NamedTuple):
    payment: float
    amount: float
    error_bound: float

    @property
    def payoffs(self) -> Payoffs:
        entry = self.payment, self.amount, self.amount != 0, self.error_bound
        return Payoffs._make(np.array([column]) for column in entry).take(0)


class Finding(NamedTuple):
    """A suspicion that the full sample bore out, with its means over that sample."""

    bidder: int
    valuation: float
    bid: float | None
    is_own: bool
    #: "bound-too-loose" if only the declared bound on payments keeps it from being confirmed.
    status: Literal["confirmed", "bound-too-loose", "unconfirmed"]
    draws: int
    truth: MeanPayoff
    lie: MeanPayoff

    @property
    def is_confirmed(self) -> bool:
        return self.status == "confirmed"

    @property
    def truthful_utility(self) -> float:
        truth = self.truth.payoffs
        utility = float(truth.utility(self.valuation))
        return utility if abs(utility) > truth.tolerance(self.valuation) else 0.0

    @property
    def gain(self) -> float:
        return float(self.lie.payoffs.utility(self.valuation)) - self.truthful_utility

    @property
    def flaw(self) -> Misreport | Loss:
        if self.bid is None:
            return Loss(self.bidder, self.valuation, self.gain)
        return Misreport(self.bidder, self.valuation, self.bid, self.gain)


def level_of(unit: int, auctions: int) -> float:
    """One instance's part of FALSE_ALARMS. The parts add up to it, however many units follow."""
    return FALSE_ALARMS / auctions / ((unit + 1) * (unit + 2))


def full_sample(level: float) -> int:
    """So many draws miss what happens in one of RAREST with a chance of half the level at most."""
    return _BATCH * math.ceil(math.log(level / 2) / math.log1p(-1 / RAREST) / _BATCH)


def fresh_draws(count: int) -> range:
    return range(FIRST_FRESH, FIRST_FRESH + count)


def on_fresh_draws(draws: Draws, count: int) -> Auction:
    """The auction on average over the draws on which a lie was tested. With none, its first."""
    if not count:
        return draws(0)
    return Averaged([draws(number) for number in fresh_draws(count)])


def growth(gains: Floats, loss_bound: float) -> float:
    """Of the log of the e-value in one draw, with the best stake."""
    return float(_log_returns(_SHARES / loss_bound, gains).mean(axis=1).max())


def is_promising(suspicion: Suspicion, level: float) -> bool:
    """Whether half of its strength would be enough to confirm it."""
    return suspicion.strength / 2 * full_sample(level) >= _needed(level)


class Trial:
    """The truth and a lie, or else staying away, under the same draws."""

    def __init__(self, draws: Draws, bidder: int, valuation: float, bid: float | None) -> None:
        self._draws, self._valuation = draws, valuation
        self._bids = np.array([valuation] if bid is None else [valuation, bid])
        self._bidders = np.full(len(self._bids), bidder)
        self._payoffs: list[Payoffs] = []
        self._utilities: list[list[float]] = []
        self._seen = [0.0]

    def extend(self, numbers: range) -> None:
        for number in numbers:
            payoffs = self._draws(number).payoffs_at(self._bidders, self._bids)
            self._payoffs.append(payoffs)
            self._utilities.append([*payoffs.utility(self._valuation).tolist(), 0.0][:2])

    def see(self, auction: Auction) -> None:
        """Let what the truth earns in another auction widen the range of utilities."""
        with suppress(PluginError):  # at bids that the lie does not depend on
            payoffs = auction.payoffs_at(self._bidders[:1], self._bids[:1])
            self._seen.append(payoffs.utility(self._valuation).item())

    @property
    def gains(self) -> Floats:
        return np.diff(self._utilities)[:, 0]

    @property
    def spread(self) -> float:
        """The range of all the utilities that were seen, and 0."""
        return float(np.ptp(np.append(self._utilities, self._seen)))

    @property
    def means(self) -> tuple[MeanPayoff, MeanPayoff]:
        """Of the truth and of the lie."""
        mean = mean_of(self._payoffs)
        columns = np.column_stack([mean.payment, mean.amount, mean.error_bound]).tolist()
        means = [MeanPayoff(*row) for row in columns] + [MeanPayoff(0.0, 0.0, 0.0)]
        return means[0], means[1]

    @property
    def sure_gain(self) -> float:
        """The mean gain, or 0 if rounding could explain it."""
        both = Payoffs._make(map(np.array, zip(*(m.payoffs for m in self.means), strict=True)))
        gain, _ = sure_change(both, 1, both, 0, self._valuation)
        return gain


def confirm_on_fresh_draws(
    suspicion: Suspicion,
    draws: Draws,
    level: float,
    unopposed: Draws | None = None,
    declared: Callable[[], float] | None = None,
) -> Finding | None:
    """None if the gain goes away. It may give up early, but finds nothing before the full sample.

    `unopposed` is the auction with rivals that hardly compete. A rebate that only a winner gets
    shows there, however seldom the bidder wins it against the real ones. `declared` gives a bound
    on what a draw can cost that the user vouches for.
    """
    bidder, valuation, bid, first_bound, _, is_own = suspicion
    trial, size, needed = Trial(draws, bidder, valuation, bid), full_sample(level), _needed(level)
    if declared is not None:
        first_bound = min(first_bound, declared())
    stakes = _SHARES / first_bound
    for start in fresh_draws(size)[::_BATCH]:
        batch = range(start, start + _BATCH)
        trial.extend(batch)
        if unopposed is not None:
            for number in batch:
                trial.see(unopposed(number))
        gains, loss_bound = trial.gains, trial.spread
        if declared is not None:
            loss_bound = min(loss_bound, declared())
        safe = stakes[stakes * loss_bound < 1]
        returns = _log_returns(safe, gains)
        is_evident = gains.mean() > _EVIDENT * _standard_error(gains)
        hoped = returns.mean(axis=1) + 2 * _standard_error(returns)
        if not is_evident and size * hoped.max(initial=0) < needed:
            return None
    if trial.sure_gain <= 0:
        return None
    found = Finding(bidder, valuation, bid, is_own, "unconfirmed", size, *trial.means)
    winning = safe[returns.sum(axis=1) >= needed]
    if not len(winning):
        return found if is_evident else None
    is_safe = declared is None or winning.min() * declared() < 1
    return found._replace(status="confirmed" if is_safe else "bound-too-loose")


def _needed(level: float) -> float:
    """The log of the e-value that confirms. The stakes share half of the level."""
    return math.log(2 * len(_SHARES) / level)


def _log_returns(stakes: Floats, gains: Floats) -> Floats:
    return np.log1p(np.outer(stakes, gains))


def _standard_error(samples: Floats) -> Floats:
    return samples.std(axis=-1) / math.sqrt(samples.shape[-1])
