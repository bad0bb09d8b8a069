"""A test of ties, which a proof leaves out: every profile of a few round bids, on the real code."""

from contextlib import suppress
from itertools import product

import numpy as np

from experiments.incentives.proof.subject import Path, Provable, Witness, as_floats
from experiments.incentives.proof.witness import gain_of, replayed
from mechanisms.support.errors import IllConditioned

_MOST_PROFILES = 256


def witness_at_ties(auction: Provable, paths: list[Path]) -> Witness | None:
    points = _round_points(auction, paths)
    payoffs = {}
    for n, point in enumerate(points):
        with suppress(IllConditioned):
            payoffs[n] = auction.real_payoffs(point)
    for bidder, names in enumerate(auction.domain.bids):
        by_rivals: dict[tuple[float, ...], list[int]] = {}
        for n in payoffs:
            rivals = tuple(value for name, value in points[n].items() if name not in names)
            by_rivals.setdefault(rivals, []).append(n)
        pairs = (pair for group in by_rivals.values() for pair in product(group, repeat=2))
        for truth, lie in pairs:
            valuations, told = ([points[n][name] for name in names] for n in (truth, lie))
            honest, lying = (payoffs[n].take(bidder) for n in (truth, lie))
            if auction.has_myersons:  # pricing is slow, and can fail only if the amount rises
                fails = (told[0] - valuations[0]) * float(lying.amount - honest.amount) > 0
            else:
                fails = gain_of(valuations, honest, None if lie == truth else lying) > 0
            bids = None if lie == truth else dict(zip(names, told, strict=True))
            if fails and (witness := replayed(auction, points[truth], bidder, bids)):
                return witness
    return None


def _round_points(auction: Provable, paths: list[Path]) -> list[dict[str, float]]:
    """Each bid that is ever compared is at a quarter, a half or three quarters of its range."""
    domain = auction.domain
    compared = {name for path in paths for p in path.signs for name in p.variables}
    names = [name for name in domain.all_bids if name in compared]
    exact = domain.completed({})
    low, high = float(domain.lowest_bid.at(exact)), float(domain.highest_bid.at(exact))
    levels = np.linspace(low, high, 5)[1:-1].tolist()
    while len(levels) ** len(names) > _MOST_PROFILES:
        levels.pop()
    ordinary = as_floats(exact) | dict.fromkeys(domain.all_bids, (low + high) / 2)
    return [
        ordinary | dict(zip(names, bids, strict=True))
        for bids in product(levels, repeat=len(names))
    ]
