"""A profitable lie as something anyone can check: a small market and its explanation."""

from dataclasses import dataclass, replace
from fractions import Fraction
from textwrap import fill
from typing import NamedTuple

import numpy as np

from experiments.incentives.curves import POINTS, Curve, curve_through
from experiments.incentives.flaws import diagnose
from experiments.kinds.audit.audited import Lie
from experiments.kinds.audit.sentences import counted, roughly
from experiments.kinds.audit.shrink import shrink
from experiments.output import WIDEST_PROSE
from mechanisms.auctions.clearing import Clearing
from mechanisms.auctions.rational import MOST_LINKS, RationalAuction
from mechanisms.files.json_market import to_document
from mechanisms.interface.mechanism import WhatIf
from mechanisms.markets.case import Case
from mechanisms.markets.market import Outcome
from mechanisms.support.arrays import decimal
from mechanisms.support.plugins import Plugin


class Crash(NamedTuple):
    """A market on which a mechanism raised, or gave an invalid outcome, at the case's bids."""

    labels: dict[str, str]
    mechanism: Plugin
    case: Case
    message: str

    def __repr__(self) -> str:
        return fill(f"Error of {', '.join(self.labels.values())}: {self.message}.", WIDEST_PROSE)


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
    #: Whether relays or destinations were removed, or numbers rounded.
    is_simplified: bool = False

    def __repr__(self) -> str:
        relays, destinations = self.case.market.linked.shape
        sizes = f"{counted(relays, 'relay')} and {counted(destinations, 'destination')}"
        heading = f"Counterexample to {', '.join(self.labels.values())}, with {sizes} (see `case`)."
        return "\n".join(fill(part, WIDEST_PROSE) for part in (heading, self.explanation))


def counterexample(lie: Lie, mechanism: Plugin, case: Case) -> Counterexample:
    """The case has the liar's valuation, and the rivals' bids."""
    if not lie.draws:
        return _in_a_small_market(lie, mechanism, case)
    if lie.bid is not None:
        return _on_average(lie, mechanism, case, lie.bid)
    case = _with_rivals_truthful(case, lie.bidder, None)
    fate = f"earns {-lie.gain:.4g} on average, over {lie.draws:,} fresh draws"
    return _of_a_loss(lie.labels, mechanism, case, lie.bidder, fate, lie.mean_curve())


def _in_a_small_market(lie: Lie, mechanism: Plugin, case: Case) -> Counterexample:
    """A user's file is left alone unless it can be made smaller."""
    whole = _with_rivals_truthful(case, lie.bidder, lie.bid)
    small, relay = shrink(mechanism.value, case, lie.bidder, lie.bid, lie.is_monotone)
    if "market" in lie.labels and small.market.linked.shape == whole.market.linked.shape:
        return explained(lie.labels, mechanism, whole, lie.bidder, lie.is_monotone)
    found = explained(lie.labels, mechanism, small, relay, lie.is_monotone)
    return replace(found, is_simplified=to_document(small) != to_document(whole))


def explained(
    labels: dict[str, str], mechanism: Plugin, case: Case, relay: int, is_monotone: bool = True
) -> Counterexample:
    """Of a deterministic mechanism. If the relay's bid is its valuation, the flaw is a loss."""
    valuation = case.valuations[relay]
    if case.bids[relay] != valuation:
        return _of_a_lie(labels, mechanism, case, relay, is_monotone)
    auction = mechanism.value.what_if(case.market, case.valuations)
    curve = curve_through(auction, relay, valuation, valuation, POINTS)
    return _of_a_loss(labels, mechanism, case, relay, _fate(case, relay, auction.outcome), curve)


def _of_a_loss(
    labels: dict[str, str], mechanism: Plugin, case: Case, relay: int, fate: str, curve: Curve
) -> Counterexample:
    valuation = case.valuations[relay]
    return Counterexample(
        labels=labels,
        case=case,
        relay=relay,
        gain=float(-curve.truth.utility),
        exact_gain=None,
        explanation=f"Relay {case.relay_name(relay)} values a watt at {valuation:.10g}. Bidding "
        f"that, it {fate}. It would be better off staying away, which earns 0.",
        curve=curve,
        flaw="loss",
        mechanism=mechanism,
    )


def _with_rivals_truthful(case: Case, relay: int, bid: float | None) -> Case:
    is_liar = np.arange(case.market.relays) == relay
    valuations = np.where(is_liar, case.valuations, case.bids)
    bids = valuations if bid is None else np.where(is_liar, bid, case.bids)
    names = {"relay_names": case.relay_names, "destination_names": case.destination_names}
    return Case.of(case.market, valuations, bids=bids, **names)


def _of_a_lie(
    labels: dict[str, str], mechanism: Plugin, case: Case, relay: int, is_monotone: bool
) -> Counterexample:
    market, bid, valuation = case.market, case.bids[relay], case.valuations[relay]
    auction = mechanism.value.what_if(market, case.valuations)
    honest, lying = auction.outcome, auction.at(case.bids).outcome
    before, after = (market.utility(o, case.valuations)[relay] for o in (honest, lying))
    exact_gain = _exact_gain(auction, case, relay)
    explanation = (
        f"Relay {case.relay_name(relay)} values a watt at {valuation:.10g}. "
        f"Bidding that, it {_fate(case, relay, honest)}. "
        f"Bidding {roughly(bid, 10)}, it {_fate(case, relay, lying)}. "
        f"The lie gains {after - before:.4g}."
    )
    if exact_gain is not None:
        explanation += f" Listing every matching in exact fractions gives {exact_gain}."
    flaw = diagnose(auction, relay, valuation, bid, is_monotone)
    return Counterexample(
        labels=labels,
        case=case,
        relay=relay,
        gain=float(after - before),
        exact_gain=exact_gain,
        explanation=f"{explanation} {flaw.sentence()}",
        curve=curve_through(auction, relay, valuation, bid, POINTS),
        flaw=flaw.kind,
        mechanism=mechanism,
    )


def _on_average(lie: Lie, mechanism: Plugin, case: Case, bid: float) -> Counterexample:
    """The whole market: each step of shrinking would need its own test on fresh draws."""
    relay, valuation = lie.bidder, lie.valuation
    curve, gain, flaw = lie.mean_curve(), lie.gain, lie.flaw
    return Counterexample(
        labels=lie.labels,
        case=_with_rivals_truthful(case, lie.bidder, bid),
        relay=relay,
        gain=gain,
        exact_gain=None,
        explanation=f"Relay {case.relay_name(relay)} values a watt at {valuation:.10g}. Over "
        f"{lie.draws:,} fresh draws, bidding that earns {curve.truth.utility:.4g} on average, "
        f"and bidding {bid:.10g} earns {curve.best.utility:.4g}. The lie gains {gain:.4g}. "
        f"{flaw.sentence()} A replay shows a single draw.",
        curve=curve,
        flaw=flaw.kind,
        mechanism=mechanism,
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
