"""Making a function's counterexample small. The instance cannot be looked into.

So the lie moves to the market with the fewest bidders that has the same flaw, and its bids are
rounded. A flaw counts as the same if it is of the same kind, leaves the liar a rival if it had one,
and runs no line of the user's code that the first did not.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from experiments.incentives.functions.isolation import Line
from experiments.incentives.functions.lines import AlongLines, lines_along
from experiments.incentives.quick import audit_closely
from experiments.incentives.round_numbers import ROUNDERS, round_bids, round_lie
from experiments.incentives.shrinker import SameFlaw, Shrinker
from experiments.kinds.audit.audited import Lie
from mechanisms.support.arrays import Floats
from mechanisms.support.auction import Auction
from mechanisms.support.errors import InputError

if TYPE_CHECKING:
    from experiments.kinds.audit_function.audited import AuditedFunction


class Witness(NamedTuple):
    """`bids` has the bidder's true valuation in its place. Without a `lie`, the flaw is a loss."""

    bids: Floats
    bidder: int
    lie: Any

    @property
    def valuation(self) -> Any:
        return self.bids[self.bidder]

    @property
    def profiles(self) -> list[Floats]:
        """The bids with the truth, and then with the lie."""
        if self.lie is None:
            return [self.bids]
        return [self.bids, _with(self.bids, self.bidder, self.lie)]


class SingleBids(NamedTuple):
    """A witness in an auction whose bids are single numbers."""

    auction: Auction
    bidder: int
    valuation: float
    bid: float | None


def single_bids(one: "AuditedFunction", witness: Witness, draw: int = 0) -> SingleBids:
    """With a bid for each task, it is the auction along the line from the truth to the lie."""
    auction, (bids, bidder, lie) = one.at(witness.bids, draw), witness
    if bids.ndim == 1:
        return SingleBids(auction, bidder, bids.item(bidder), None if lie is None else float(lie))
    direction = np.eye(bids.shape[1])[0] if lie is None else lie - witness.valuation
    lines = lines_along(auction, np.array([bidder]), direction[None])
    truth = lines.positions.item()
    bid = truth + np.linalg.norm(direction) / np.linalg.norm(lines.directions)
    bid = min(float(bid), auction.highest_bid)
    return SingleBids(AlongLines(auction, lines), 0, truth, None if lie is None else bid)


def witness_of(lie: Lie) -> tuple["AuditedFunction", Witness]:
    one: Any = lie.audited
    return one, one.witness(lie)


def could_replace(edge: Lie, lie: Lie) -> bool:
    if not 1 < edge.audited.size < lie.audited.size or edge.kind != lie.kind:
        return False
    if edge.draws or lie.draws:  # each draw may run other lines
        return bool(edge.draws and lie.draws)
    return _Branches.of(*witness_of(edge)).are_among(_Branches.of(*witness_of(lie)))


class _Branches(NamedTuple):
    """Which parts of an auction a witness runs."""

    lines: set[Line]
    #: Whether the bidder gets an amount at both ends of the range, as one without a rival does.
    always_wins: bool

    @classmethod
    def of(cls, one: "AuditedFunction", witness: Witness) -> "_Branches":
        lines = [one.caller.trace(bids, 0).lines for bids in witness.profiles]
        ends = np.array([np.full_like(witness.valuation, end) for end in one.audit.bid_range])
        always_wins = False
        with suppress(InputError):
            payoffs = one.at(witness.bids).payoffs_at(np.full(2, witness.bidder), ends)
            always_wins = bool(payoffs.won.all())
        return cls(set.union(*lines), always_wins)

    def are_among(self, other: "_Branches") -> bool:
        return self.lines <= other.lines and self.always_wins <= other.always_wins


def rounded(one: "AuditedFunction", first: Witness, is_monotone: bool = True) -> Witness:
    flaw, branches = SameFlaw(*single_bids(one, first), is_monotone), _Branches.of(one, first)

    def if_flawed(witness: Witness) -> Witness | None:
        if not all(_in_range(one, bids) for bids in witness.profiles):
            return None
        if witness.lie is not None and np.array_equal(witness.lie, witness.valuation):
            return None
        if not flaw.shows(*single_bids(one, witness)):
            return None
        return witness if _Branches.of(one, witness).are_among(branches) else None

    shrinker = Shrinker(first, if_flawed)
    for _ in range(2):
        for task in np.ndindex(first.valuation.shape):
            shrinker.take_first(_rounder_lies(shrinker.current, task))
            shrinker.take_first(_rounder_truths(shrinker.current, task))
        for place in np.ndindex(first.bids.shape):
            if place[0] != first.bidder:
                shrinker.take_first(_rounder_rivals(one, shrinker.current, place))
    return shrinker.current


def rounded_while(one: "AuditedFunction", bids: Floats, fails: Callable[[Floats], bool]) -> Floats:
    """For a flaw that lies in a single outcome."""

    def if_failing(bids: Floats) -> Floats | None:
        return bids if _in_range(one, bids) and fails(bids) else None

    shrinker = Shrinker(bids, if_failing)
    for place in np.ndindex(bids.shape):
        shrinker.take_first(_rounder(shrinker.current, place))
    return shrinker.current


def _rounder_lies(witness: Witness, task: tuple[int, ...]) -> Iterator[Witness]:
    """The plainest bid for a task is the true one."""
    if witness.lie is not None:
        lie = np.asarray(witness.lie)
        for bid in [witness.valuation[task], *round_bids(lie[task])]:
            yield witness._replace(lie=_with(lie, task, bid)[()])


def _rounder_truths(witness: Witness, task: tuple[int, ...]) -> Iterator[Witness]:
    place, lie = (witness.bidder, *task), witness.lie
    is_told = lie is not None and np.asarray(lie)[task] == witness.bids[place]
    for valuation in round_bids(witness.bids[place]):
        lie = _with(lie, task, valuation) if is_told else lie
        yield witness._replace(bids=_with(witness.bids, place, valuation), lie=lie)


def _rounder_rivals(
    one: "AuditedFunction", witness: Witness, place: tuple[int, ...]
) -> Iterator[Witness]:
    """If the valuation must lie close to this rival's bid, it is looked for again."""
    for bids in _rounder(witness.bids, place):
        yield witness._replace(bids=bids)
        if bids.ndim == 1 and witness.lie is not None and _in_range(one, bids):
            with suppress(InputError):
                auction = one.at(bids)
                own = witness.bidder, float(witness.valuation), float(witness.lie)
                found, _ = audit_closely(auction, *own, one.probes)
                if found is not None:
                    found = round_lie(auction, found)
                    yield Witness(
                        _with(bids, found.bidder, found.valuation), found.bidder, found.bid
                    )


def _rounder(bids: Floats, place: tuple[int, ...]) -> Iterator[Floats]:
    """From the roundest, up to a rounding that changes nothing."""
    for bid in dict.fromkeys(rounder(bids.item(place)) for rounder in ROUNDERS):
        if bid == bids[place]:
            return
        yield _with(bids, place, bid)


def _with(numbers: Floats, place: Any, value: Any) -> Floats:
    changed = numbers.copy()
    changed[place] = value
    return changed


def _in_range(one: "AuditedFunction", bids: Floats) -> bool:
    lowest, highest = one.audit.bid_range
    return bool(lowest <= bids.min() and bids.max() <= highest)
