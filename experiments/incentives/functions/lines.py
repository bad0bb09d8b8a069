"""An auction with a bid for each task, as an ordinary one along lines through those bids.

Let a bidder's bids move along a line, b(s) = origin + s·d. With amounts x and the payment p, the
utility at the valuations b(s) is (p − origin·x) − s·(d·x). That is the utility of a bidder with the
single valuation s, the amount d·x and the payment p − origin·x. So each line is audited as a bidder
of its own. Each is scaled so that s covers the range of bids. Along an axis, s is the bid itself.
"""

from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from mechanisms.support.arrays import Floats, Ints
from mechanisms.support.auction import Auction
from mechanisms.support.errors import InputError
from mechanisms.support.payoffs import Payoffs
from mechanisms.support.tolerances import COST_ERROR, TOO_COARSE

RANDOM_LINES = 2  # for each bidder


class Lines(NamedTuple):
    """An entry for each line."""

    owners: Ints
    directions: Floats
    #: The value of s at its owner's standing bids.
    positions: Floats

    def take(self, lines: Ints) -> "Lines":
        return Lines(self.owners[lines], self.directions[lines], self.positions[lines])


def lines_along(auction: Auction, owners: Ints, directions: Floats) -> Lines:
    """Through the owners' bids, and as long as the range allows. None may be a single point."""
    backward, forward = _room(auction, auction.bids[owners], directions)
    scale = (backward + forward) / (auction.highest_bid - auction.lowest_bid)
    positions = np.minimum(auction.lowest_bid + backward / scale, auction.highest_bid)
    return Lines(owners, directions * scale[:, None], positions)


def lines_to_probe(auction: Auction, rng: np.random.Generator) -> Lines:
    """For each bidder in turn: the line that scales all its bids, each axis, and random ones."""
    bids, lowest, highest = auction.bids, auction.lowest_bid, auction.highest_bid
    bidders, tasks = bids.shape
    at_random = rng.uniform(lowest, highest, (bidders, 1 + RANDOM_LINES, tasks)) - bids[:, None]
    # Bids that span the whole range cannot be scaled, and get one more random line.
    backward, forward = _room(auction, bids, bids)
    can_scale = (bids.max(axis=1) > 0) & (backward + forward > TOO_COARSE)
    scaling = np.where(can_scale[:, None], bids, at_random[:, 0])[:, None]
    axes = np.broadcast_to(np.eye(tasks), (bidders, tasks, tasks))
    directions = np.concatenate([scaling, axes, at_random[:, 1:]], axis=1)
    owners = np.arange(bidders).repeat(directions.shape[1])
    return lines_along(auction, owners, directions.reshape(-1, tasks))


def _room(auction: Auction, rows: Floats, directions: Floats) -> tuple[Floats, Floats]:
    """How many times its direction each row can go back, and go on, within the range."""
    below, above = rows - auction.lowest_bid, auction.highest_bid - rows

    def steps(distance: Floats) -> Floats:
        unlimited = np.full(rows.shape, np.inf)
        return np.divide(distance, np.abs(directions), unlimited, where=directions != 0).min(axis=1)

    rises = directions > 0
    return steps(np.where(rises, below, above)), steps(np.where(rises, above, below))


class AlongLines(Auction):
    """Its bidders are the lines. No two lines of one owner may move at once."""

    def __init__(self, table: Auction, lines: Lines, positions: Floats | None = None) -> None:
        bids = lines.positions if positions is None else positions
        super().__init__(bids, table.lowest_bid, table.highest_bid, table.stream)
        self.table, self.lines, self.name = table, lines, table.name

    def rows_at(self, lines: Ints, positions: Floats) -> Floats:
        """The owners' bids for each task."""
        owners, directions, standing = self.lines.take(lines)
        rows = self.table.bids[owners] + (positions - standing)[:, None] * directions
        return rows.clip(self.lowest_bid, self.highest_bid)

    def row_at(self, line: int, position: float) -> Floats:
        return self.rows_at(np.array([line]), np.array([position]))[0]

    @cached_property
    def baseline(self) -> Payoffs:
        (moved,) = np.nonzero(self.bids != self.lines.positions)
        payoffs = self._moved(moved).baseline.take(self.lines.owners)
        return self._projected(np.arange(len(self.bids)), payoffs)

    def at(self, bids: Floats) -> Self:
        return type(self)(self.table, self.lines, bids)

    def payoffs_at(self, lines: Ints, positions: Floats) -> Payoffs:
        table = self._moved(np.flatnonzero(self.bids != self.lines.positions))
        payoffs = table.payoffs_at(self.lines.owners[lines], self.rows_at(lines, positions))
        return self._projected(lines, payoffs)

    def ill_conditioned(self, line: int, error_bound: float) -> InputError:
        return self.table.ill_conditioned(self.lines.owners.item(line), error_bound)

    def _moved(self, lines: Ints) -> Auction:
        if not len(lines):
            return self.table
        bids = self.table.bids.copy()
        bids[self.lines.owners[lines]] = self.rows_at(lines, self.bids[lines])
        return self.table.at(bids)

    def _projected(self, lines: Ints, payoffs: Payoffs) -> Payoffs:
        owners, directions, standing = self.lines.take(lines)
        origins = self.table.bids[owners] - standing[:, None] * directions
        at_origin = origins * payoffs.amount
        return Payoffs(
            payment=payoffs.payment - at_origin.sum(axis=1),
            amount=(directions * payoffs.amount).sum(axis=1),
            won=payoffs.won,
            error_bound=payoffs.error_bound + COST_ERROR * np.abs(at_origin).sum(axis=1),
        )
