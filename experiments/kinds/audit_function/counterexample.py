"""What shows that a function fails: a few round bids, an explanation, and lines to replay."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from experiments.incentives.confirmation import fresh_draws, on_fresh_draws
from experiments.incentives.curves import (
    AVERAGED_DRAWS,
    AVERAGED_POINTS,
    POINTS,
    Curve,
    Mark,
    curve_through,
)
from experiments.incentives.flaws import diagnose
from experiments.incentives.functions.claims import Breach
from experiments.incentives.functions.lines import AlongLines
from experiments.kinds.audit.audited import Diagnosis, Lie
from experiments.kinds.audit_function.replay import replay
from experiments.kinds.audit_function.sentences import (
    diagnosis_along,
    diagnosis_of,
    fate,
    spoken,
    utility_of,
)
from experiments.kinds.audit_function.shrink import (
    Witness,
    could_replace,
    rounded,
    rounded_while,
    single_bids,
    witness_of,
)
from mechanisms.support.arrays import Floats
from mechanisms.support.errors import InputError
from mechanisms.support.payoffs import Payoffs

if TYPE_CHECKING:
    from experiments.kinds.audit_function.audited import AuditedFunction

_TINY = 1e-4  # of the money involved: a gain below this may come from a numerical search


@dataclass(frozen=True, kw_only=True, eq=False)
class Counterexample:
    """A lie that pays, a truthful bidder's loss, or an outcome that breaks a claim."""

    labels: dict[str, str] = field(repr=False)
    #: amount-rises, payment-moves, wrong-price, loss or claim.
    flaw: str
    instance: Any = field(repr=False)
    #: With the liar's true valuation in its place.
    bids: Floats
    bidder: int | None = None
    lie: Any = None
    #: For a loss, what staying away would save.
    gain: float = 0.0
    explanation: str = field(repr=False)
    #: Python code that replays it.
    replay: str = field(repr=False)
    #: Every bidder's truthful payment at `bids`, if the payments alone are at fault.
    truthful_payment: Floats | None = field(default=None, repr=False)
    #: What everybody gets at `bids`, and then with the lie.
    outcomes: list[Payoffs] = field(repr=False)
    curve: Curve | None = field(default=None, repr=False)
    #: Whether its bids were rounded, or its market is a smaller one than that of the worst lie.
    is_simplified: bool = field(default=False, repr=False)


class Crash(NamedTuple):
    """Bids at which the function raised, or returned an invalid outcome."""

    labels: dict[str, str]
    instance: Any
    bids: Floats
    message: str
    replay: str


class BrokenClaim(NamedTuple):
    audited: "AuditedFunction"
    name: str
    breach: Breach

    @property
    def labels(self) -> dict[str, str]:
        return self.audited.labels | {"claim": self.name}

    @property
    def seriousness(self) -> tuple[bool, float]:
        return False, -self.audited.size

    def counterexample(self) -> Counterexample:
        one, draw = self.audited, self.breach.draw
        breaks = partial(one.caller.breaks, self.name, draw=draw)
        bids = rounded_while(one, np.array(self.breach.bids), breaks)
        outcome = one.at(bids, draw).baseline
        return Counterexample(
            labels=self.labels,
            flaw="claim",
            instance=one.market.new_instance(),
            bids=bids,
            explanation=f"This outcome breaks the claim {self.name}. Its amounts add up to "
            f"{spoken(outcome.amount.sum(), 17)}, and its payments to "
            f"{spoken(outcome.payment.sum(), 17)}.",
            replay=replay(one, [bids], range(draw, draw + 1), "amount, payment"),
            outcomes=[outcome],
            is_simplified=not np.array_equal(bids, self.breach.bids),
        )


def crash(one: "AuditedFunction", message: str, bids: Floats) -> Crash:
    with suppress(InputError):  # so that the replay knows whether to seed the global generators
        _ = one.at(bids).baseline
    lines = replay(one, [bids], range(1), "amount, payment")
    return Crash(one.labels, one.market.new_instance(), bids, message, lines)


def counterexample(lie: Lie) -> Counterexample:
    """A randomised auction's bids are not rounded: each step would need a test on fresh draws."""
    is_repaired, is_moved = lie.is_repaired, False
    if lie.in_edge_market is not None and could_replace(lie.in_edge_market, lie):
        lie, is_moved = lie.in_edge_market, True
    one, witness = witness_of(lie)
    if lie.draws:
        return explained(one, witness, lie)
    simple = rounded(one, witness, lie.is_monotone)
    is_same = not is_moved and all(map(np.array_equal, simple.profiles, witness.profiles))
    found = explained(one, simple, is_repaired=is_repaired, is_monotone=lie.is_monotone)
    return replace(found, is_simplified=not is_same)


def explained(
    one: "AuditedFunction",
    witness: Witness,
    confirmed: Lie | None = None,
    is_repaired: bool = False,
    is_monotone: bool = True,
) -> Counterexample:
    """Of a randomised auction, it is of the lie that fresh draws have `confirmed`."""
    draws = 0 if confirmed is None else confirmed.draws
    auctions = [on_fresh_draws(partial(one.at, bids), draws) for bids in witness.profiles]
    outcomes = [auction.baseline for auction in auctions]
    own = [outcome.take(witness.bidder) for outcome in outcomes]
    honest, *lying = (utility_of(payoff, witness.valuation) for payoff in own)
    gain = sum(lying) - honest
    flaw = _diagnosis(one, witness, confirmed, is_monotone)
    sentences = [_story(witness, own, gain, draws), flaw.sentence]
    if gain < _TINY * max(abs(payoff.payment) for payoff in own) and not one.audit.tolerance:
        sentences.append("If it uses a numerical search or 32-bit floats, give its `tolerance`.")
    replayed = fresh_draws(draws) if draws else range(1)
    return Counterexample(
        labels=one.labels,
        flaw=flaw.kind,
        instance=one.market.new_instance(),
        bids=witness.bids,
        bidder=witness.bidder,
        lie=witness.lie if np.ndim(witness.lie) or witness.lie is None else float(witness.lie),
        gain=gain,
        explanation=" ".join(sentences),
        replay=replay(one, witness.profiles, replayed, _to_print(one, witness)),
        truthful_payment=_truthful_payment(one, witness) if is_repaired else None,
        outcomes=outcomes,
        curve=_curve(one, witness, honest, gain, draws > 0),
    )


def _story(witness: Witness, own: list[Payoffs], gain: float, draws: int) -> str:
    valuation, units = witness.valuation, "its tasks" if witness.bids.ndim > 1 else "a unit"
    sentences = [
        f"Bidder {witness.bidder} values {units} at {spoken(valuation, 10)}.",
        f"Bidding that, it {fate(own[0], valuation)}.",
    ]
    if witness.lie is not None:
        sentences += [
            f"Bidding {spoken(witness.lie, 10)}, it {fate(own[1], valuation)}.",
            f"The lie gains {spoken(gain)}.",
        ]
    if draws:
        sentences.append(f"These are means over {draws:,} fresh draws.")
    return " ".join(sentences)


def _diagnosis(
    one: "AuditedFunction", witness: Witness, confirmed: Lie | None, is_monotone: bool
) -> Diagnosis:
    auction, bidder, valuation, bid = single_bids(one, witness)
    if bid is None:
        return Diagnosis("loss", "It would be better off staying away, which earns 0.")
    if confirmed is not None:
        return one.diagnosis(confirmed.bidder, confirmed.flaw, confirmed.draws)
    flaw = diagnose(auction, bidder, valuation, bid, is_monotone)
    if isinstance(auction, AlongLines):
        return diagnosis_along(lambda _: auction, bidder, flaw, 0)
    return diagnosis_of(flaw)


def _to_print(one: "AuditedFunction", witness: Witness) -> str:
    """The bidder's utility. Myerson's payments are not the function's own, so then its amount."""
    bidder, valuation = witness.bidder, witness.valuation.tolist()
    if one.has_myersons:
        return f"amount[{bidder}]"
    if witness.bids.ndim > 1:
        return f"np.sum(payment[{bidder}]) - np.dot({valuation}, amount[{bidder}])"
    return f"payment[{bidder}] - {valuation} * amount[{bidder}]"


def _truthful_payment(one: "AuditedFunction", witness: Witness) -> Floats | None:
    repaired = one.with_myerson()
    with suppress(InputError):  # the function fails at some bid that the integral needs
        return None if repaired is None else repaired.at(witness.bids).baseline.payment
    return None


def _curve(
    one: "AuditedFunction", witness: Witness, honest: float, gain: float, is_randomised: bool
) -> Curve | None:
    """With a bid for each task, it runs from the truth at 0 to the lie at 1."""
    _, bidder, valuation, bid = single_bids(one, witness)
    if witness.bids.ndim > 1 and bid is None:
        return None
    points, draws = (AVERAGED_POINTS, AVERAGED_DRAWS) if is_randomised else (POINTS, 0)
    auction = on_fresh_draws(lambda draw: single_bids(one, witness, draw).auction, draws)
    curve = curve_through(auction, bidder, valuation, valuation if bid is None else bid, points)
    if is_randomised:
        curve = curve.marked(honest, honest if bid is None else honest + gain)
    if witness.bids.ndim == 1 or bid is None:
        return curve
    shares = (curve.bids - valuation) / (bid - valuation)
    truth, best = Mark(0, curve.truth.utility), Mark(1, curve.best.utility)
    return replace(curve, bids=shares, truth=truth, best=best)
