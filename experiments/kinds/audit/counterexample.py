"""A profitable lie as something anyone can check: a small market and its explanation."""

from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from experiments.incentives.curves import POINTS, Curve, curve_through
from experiments.incentives.expectation import Draws, on_fresh_draws
from experiments.incentives.flaws import Flaw, diagnose
from experiments.incentives.round_numbers import round_lie
from experiments.incentives.samples import Misreport
from experiments.kinds.audit.shrink import shrink
from mechanisms.auctions.clearing import Clearing
from mechanisms.auctions.rational import MOST_LINKS, RationalAuction, decimal
from mechanisms.interface.mechanism import WhatIf
from mechanisms.markets.case import Case
from mechanisms.markets.edge import MOST_DESTINATIONS, MOST_RELAYS
from mechanisms.markets.market import Outcome
from mechanisms.support.auction import Auction
from mechanisms.support.errors import PluginError
from mechanisms.support.plugins import Plugin
from mechanisms.support.tolerances import TOTAL_ERROR

_AVERAGED_POINTS = 15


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

    def auction(self) -> Auction:
        if self.draws is not None:
            return on_fresh_draws(self.draws, self.draw_count)
        return self.mechanism.value.what_if(self.case.market, self.case.bids)

    @property
    def seriousness(self) -> tuple[bool, float]:
        """A lie comes before a loss."""
        return self.bid is not None, self.gain

    def counterexample(self) -> "Counterexample":
        if self.bid is None:
            found = _of_a_loss(self)
        else:
            found = _of_a_lie(self) if self.draws is None else _on_average(self, self.bid)
        is_large = found.case.market.linked.size > MOST_RELAYS * MOST_DESTINATIONS
        if is_large and self.in_edge_market is not None:
            return self.in_edge_market.counterexample()
        return found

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


def _of_a_loss(lie: Lie) -> Counterexample:
    auction: Auction
    if lie.draws is None:
        case, relay = shrink(lie.mechanism.value, lie.case, lie.relay, None)
        auction = cleared = lie.mechanism.value.what_if(case.market, case.valuations)
        fate, points = f"it {_fate(case, relay, cleared.outcome)}", POINTS
    else:
        case, relay, auction = _with_rivals_truthful(lie, None), lie.relay, lie.auction()
        fate = f"it earns {-lie.gain:.4g} on average, over {lie.draw_count:,} fresh draws"
        points = _AVERAGED_POINTS
    valuation = case.valuations[relay]
    curve = curve_through(auction, relay, valuation, valuation, points)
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
        curve=curve_through(auction, relay, valuation, bid, POINTS),
        flaw=flaw.kind,
        mechanism=lie.mechanism,
    )


def _on_average(lie: Lie, bid: float) -> Counterexample:
    """The whole market: each step of shrinking would need its own test on fresh draws."""
    case, relay, valuation = lie.case, lie.relay, lie.case.valuations[lie.relay]
    curve = curve_through(lie.auction(), relay, valuation, bid, _AVERAGED_POINTS)
    gain, flaw = float(curve.best.utility - curve.truth.utility), lie.flaw()
    honest = curve.truth.utility if abs(curve.truth.utility) > TOTAL_ERROR * gain else 0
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
