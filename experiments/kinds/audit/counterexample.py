"""A profitable lie as something anyone can check: a small market and its explanation."""

from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from experiments.incentives.best_responses import best_responses
from experiments.incentives.expectation import Averaged, Draws
from experiments.incentives.flaws import Flaw, diagnose
from experiments.incentives.samples import Misreport, utility_at
from experiments.kinds.audit.shrink import round_lie, shrink
from mechanisms.auctions.clearing import Clearing
from mechanisms.auctions.rational import MOST_LINKS, RationalAuction, decimal
from mechanisms.interface.mechanism import WhatIf
from mechanisms.markets.case import Case
from mechanisms.markets.edge import MOST_DESTINATIONS, MOST_RELAYS
from mechanisms.markets.market import Outcome
from mechanisms.support.arrays import Floats
from mechanisms.support.errors import PluginError
from mechanisms.support.plugins import Plugin

_CURVE_POINTS, _AVERAGED_POINTS = 300, 15


@dataclass(frozen=True)
class Lie:
    """A lie as the audit found it. The case's bids are the rivals'.

    Without a `bid`, the truthful relay makes a loss, and `gain` is what staying away would save.
    """

    labels: dict[str, str]
    mechanism: Plugin
    case: Case
    relay: int
    bid: float | None
    gain: float
    #: For a randomised mechanism: the auction under each draw, and how many confirmed the lie.
    draws: Draws | None = None
    draw_count: int = 0
    #: The same kind of flaw in a tiny market, in case this one does not shrink that far.
    in_edge_market: "Lie | None" = None

    def auction(self) -> WhatIf:
        if self.draws is not None:
            return Averaged(self.draws, self.draw_count)
        return self.mechanism.value.what_if(self.case.market, self.case.bids)

    def flaw(self) -> Flaw:
        """Means over draws are too noisy to close in on."""
        assert self.bid is not None
        valuation = self.case.valuations[self.relay]
        return diagnose(
            self.auction(), self.relay, valuation, self.bid, close_in=self.draws is None
        )

    def rounded(self) -> "Lie":
        """With a round valuation and bid, for a lie whose valuation was ours to choose."""
        if self.draws is not None or self.bid is None:
            return self
        valuations = self.case.valuations.copy()
        found = Misreport(self.relay, valuations.item(self.relay), self.bid, self.gain)
        with suppress(PluginError):
            found = round_lie(self.auction(), found)
        _, valuations[self.relay], bid, gain = found
        return replace(self, case=replace(self.case, valuations=valuations), bid=bid, gain=gain)


class Mark(NamedTuple):
    """A point of note on a curve."""

    bid: float
    utility: float


@dataclass(frozen=True)
class Curve:
    """A relay's utility against its bid."""

    bids: Floats
    utility: Floats
    truth: Mark
    best: Mark


@dataclass(frozen=True)
class Counterexample:
    """`case.bids` holds the lie. `exact_gain` is set if rational arithmetic confirmed it."""

    labels: dict[str, str]
    case: Case
    relay: int
    gain: float
    exact_gain: Fraction | None
    explanation: str
    curve: Curve
    #: energy-rises, payment-moves or wrong-price; or loss, where the bids are all truthful.
    flaw: str
    mechanism: Plugin


def counterexample(lie: Lie) -> Counterexample:
    if lie.bid is None:
        found = _of_a_loss(lie)
    else:
        found = _of_a_lie(lie) if lie.draws is None else _on_average(lie, lie.bid)
    is_large = found.case.market.linked.size > MOST_RELAYS * MOST_DESTINATIONS
    if is_large and lie.in_edge_market is not None:
        return counterexample(lie.in_edge_market)
    return found


def _of_a_loss(lie: Lie) -> Counterexample:
    if lie.draws is None:
        case, relay = shrink(lie.mechanism.value, lie.case, lie.relay, None)
        auction = lie.mechanism.value.what_if(case.market, case.valuations)
        fate, points = f"it {_fate(case, relay, auction.outcome)}", _CURVE_POINTS
    else:
        case, relay, auction = _with_rivals_truthful(lie, None), lie.relay, lie.auction()
        fate = f"it earns {-lie.gain:.4g} on average, over {lie.draw_count:,} fresh draws"
        points = _AVERAGED_POINTS
    valuation = case.valuations[relay]
    curve = _curve_through(auction, relay, valuation, valuation, points)
    return Counterexample(
        labels=lie.labels,
        case=case,
        relay=relay,
        gain=float(-curve.truth.utility),
        exact_gain=None,
        explanation=f"Relay {case.relay_name(relay)} values a watt at {valuation:.10g}. Bidding "
        f"that, {fate}. It would be better off staying away, which earns 0.",
        curve=curve,
        flaw="loss",
        mechanism=lie.mechanism,
    )


def _with_rivals_truthful(lie: Lie, bid: float | None) -> Case:
    case, is_liar = lie.case, np.arange(lie.case.market.relays) == lie.relay
    valuations = np.where(is_liar, case.valuations, case.bids)
    bids = valuations if bid is None else np.where(is_liar, bid, case.bids)
    names = {"relay_names": case.relay_names, "destination_names": case.destination_names}
    return Case.of(case.market, valuations, bids=bids, **names)


def _of_a_lie(lie: Lie) -> Counterexample:
    case, relay = shrink(lie.mechanism.value, lie.case, lie.relay, lie.bid)
    market, bid, valuation = case.market, case.bids[relay], case.valuations[relay]
    auction = lie.mechanism.value.what_if(market, case.valuations)
    honest, lying = auction.outcome, auction.at(case.bids).outcome
    before, after = (market.utility(o, case.valuations)[relay] for o in (honest, lying))
    exact_gain = _exact_gain(auction, case, relay)
    explanation = (
        f"Relay {case.relay_name(relay)} values a watt at {valuation:.10g}. "
        f"Bidding that, it {_fate(case, relay, honest)}. "
        f"Bidding {bid:.10g}, it {_fate(case, relay, lying)}. The lie gains {after - before:.4g}."
    )
    if exact_gain is not None:
        explanation += f" Listing every matching in exact fractions gives {exact_gain}."
    flaw = diagnose(auction, relay, valuation, bid)
    return Counterexample(
        labels=lie.labels,
        case=case,
        relay=relay,
        gain=float(after - before),
        exact_gain=exact_gain,
        explanation=f"{explanation} {flaw.sentence()}",
        curve=_curve_through(auction, relay, valuation, bid, _CURVE_POINTS),
        flaw=flaw.kind,
        mechanism=lie.mechanism,
    )


def utility_curve(auction: WhatIf, valuations: Floats, relay: int) -> Curve:
    """What one relay would earn at every bid, with its best one marked."""
    best = best_responses(auction, valuations, np.array([relay])).best_bid[relay]
    return _curve_through(auction, relay, valuations[relay], best, _CURVE_POINTS)


def _curve_through(auction: WhatIf, relay: int, valuation: float, lie: float, points: int) -> Curve:
    max_bid = auction.market.max_bid
    near = np.linspace(0, min(2 * max(valuation, lie), max_bid), points)
    # A bid of 0 ties all of the relay's links, so it would show only a tie-break.
    bids = np.unique([*np.linspace(0, max_bid, points)[1:], *near[1:], valuation, lie])
    try:
        utility = auction.payoffs(relay, bids).utility(valuation)
    except PluginError:  # at a bid that the audit did not try; the curve has a gap there
        utility = np.array([_utility_if_any(auction, relay, valuation, bid) for bid in bids])
    truth, best = (Mark(bid, utility[bids.searchsorted(bid)]) for bid in (valuation, lie))
    return Curve(bids, utility, truth, best)


def _utility_if_any(auction: WhatIf, relay: int, valuation: float, bid: float) -> float:
    with suppress(PluginError):
        return utility_at(auction, relay, valuation, bid)
    return np.nan


def _on_average(lie: Lie, bid: float) -> Counterexample:
    """The whole market: each step of shrinking would need its own test on fresh draws."""
    case, relay, valuation = lie.case, lie.relay, lie.case.valuations[lie.relay]
    curve = _curve_through(lie.auction(), relay, valuation, bid, _AVERAGED_POINTS)
    gain, flaw = float(curve.best.utility - curve.truth.utility), lie.flaw()
    honest = curve.truth.utility if abs(curve.truth.utility) > 1e-12 * gain else 0
    return Counterexample(
        labels=lie.labels,
        case=_with_rivals_truthful(lie, bid),
        relay=relay,
        gain=gain,
        exact_gain=None,
        explanation=f"Relay {case.relay_name(relay)} values a watt at {valuation:.10g}. Over "
        f"{lie.draw_count:,} fresh draws, bidding that earns {honest:.4g} on average, "
        f"and bidding {bid:.10g} earns {curve.best.utility:.4g}. The lie gains {gain:.4g}. "
        f"{flaw.sentence()} A replay shows a single draw.",
        curve=curve,
        flaw=flaw.kind,
        mechanism=lie.mechanism,
    )


def _fate(case: Case, relay: int, outcome: Outcome) -> str:
    utility = case.market.utility(outcome, case.valuations)[relay]
    name = case.destination_name(outcome.destination[relay])
    if name is None:
        job = "serves nobody"
    else:
        job = f"serves destination {name} at {outcome.power_w[relay]:.4g} W"
    return f"{job}, is paid {outcome.payment[relay]:.4g} and earns {utility:.4g}"


def _exact_gain(auction: WhatIf, case: Case, relay: int) -> Fraction | None:
    """The gain under the least favourable tie-breaks, if the market is small and it is positive."""
    market = case.market
    if not isinstance(auction, Clearing) or market.links is None or market.linked.size > MOST_LINKS:
        return None
    rational, valuation = RationalAuction(market, auction.rules), decimal(case.valuations[relay])
    honest, lying = (
        rational.utilities([decimal(bid) for bid in bids], relay, valuation)
        for bids in (case.valuations, case.bids)
    )
    gain = min(lying) - max(honest)
    return gain if gain > 0 else None
