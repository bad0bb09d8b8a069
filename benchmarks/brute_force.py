"""Finds a profitable lie or a truthful loss by trying many bids on many small markets.

It shares no code with the audit, so it can say which designs the audit ought to catch. It is for
deterministic mechanisms with fixed powers. A flaw that it returns is real; None is not a proof.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from benchmarks.designs import Design
from mechanisms import Links, Market, Mechanism
from mechanisms.support.arrays import Floats

RELATIVE_TOLERANCE = 1e-6
LEAST_TOLERANCE = 1e-5
_STEPS = 16  # of each of the two grids of bids
_BISECTIONS = 16


class Flaw(NamedTuple):
    """`relay` values a watt at `valuation`, and gains or loses `size` when the bids are `bids`.

    A lie's size is the gain over bidding the valuation. In a loss, the relay bids its valuation.
    """

    kind: Literal["lie", "loss"]
    size: float
    market: Market
    relay: int
    valuation: float
    bids: Floats


def find_flaw(design: Design, markets: int = 250, seed: int = 0) -> Flaw | None:
    """The first flaw met. In each market, one relay at a time varies its bid against the rest."""
    rng = np.random.default_rng(seed)
    for _ in range(markets):
        if flaw := flaw_in(_small_market(design.scenario, rng), design, rng):
            return flaw
    return None


def flaw_in(market: Market, design: Design, rng: np.random.Generator) -> Flaw | None:
    for bids in _profiles(market, rng):
        relay = int(rng.integers(market.relays))
        tried = _sweep(design.mechanism, market, bids, relay, _grid(market.max_bid, rng))
        if flaw := _flaw_among(tried, market, bids, relay):
            return flaw
    return None


def _log_uniform(
    low: float, high: float, size: tuple[int, ...], rng: np.random.Generator
) -> Floats:
    return low * (high / low) ** rng.random(size)


def _small_market(scenario: str, rng: np.random.Generator) -> Market:
    """Links that a radio could give: one power for all, or one rate for each destination."""
    relays, destinations = shape = int(rng.integers(1, 7)), int(rng.integers(1, 5))
    constant_power = scenario == "constant-power"
    power_w = _log_uniform(0.03, 3, () if constant_power else shape, rng)
    rate_mbps = rng.uniform(1, 20, shape if constant_power else destinations)
    gaps = np.where(rng.random(shape) < rng.choice([0, 0.25, 0.5]), np.nan, 0)
    return Market(
        scenario,
        revenue_per_mbps=1,
        links=Links(power_w + gaps, rate_mbps + gaps, gaps),
        processing_power_w=_log_uniform(0.01, 1, (relays,), rng) * rng.choice([0, 0.1, 1, 3]),
        max_bid=20 if rng.random() < 0.4 else float(_log_uniform(0.5, 5000, (), rng)),
    )


def _profiles(market: Market, rng: np.random.Generator) -> Iterator[Floats]:
    """Everybody's bids: anywhere; all low or all high; and round, with zeros and ties."""
    relays, max_bid = market.relays, market.max_bid
    yield max_bid * rng.random(relays)
    low, high = _log_uniform(1e-3, 1, (relays,), rng), rng.uniform(0.7, 1, relays)
    yield max_bid * (low if rng.random() < 0.5 else high)
    yield max_bid * rng.integers(0, 5, relays) / 4


def _grid(max_bid: float, rng: np.random.Generator) -> list[float]:
    """Evenly and geometrically spaced bids, each moved a little so that none ties with a rival."""
    shares = np.union1d(np.linspace(0, 1, _STEPS + 1)[1:], np.geomspace(1e-5, 0.5, _STEPS))
    return sorted((max_bid * shares * rng.uniform(0.999, 1, len(shares))).tolist())


def _sweep(
    mechanism: Mechanism, market: Market, bids: Floats, relay: int, grid: list[float]
) -> Floats:
    """Rows of bid, payment and energy: on the grid, and closing in on each change of energy."""
    tried: list[tuple[float, float, float]] = []

    def energy_at(bid: float) -> float:
        outcome = mechanism.clear(market, _with_bid(bids, relay, bid))
        place = outcome.destination[relay]
        energy_w = market.link_energy_w[relay, place] if place >= 0 else 0.0
        tried.append((bid, outcome.payment[relay], energy_w))
        return energy_w

    for (low, below), (high, above) in pairwise([(bid, energy_at(bid)) for bid in grid]):
        for _ in range(_BISECTIONS if below != above else 0):
            middle = (low + high) / 2
            low, high = (middle, high) if energy_at(middle) == below else (low, middle)
    return np.array(tried)


def _flaw_among(tried: Floats, market: Market, bids: Floats, relay: int) -> Flaw | None:
    """The largest loss, or else the best lie, taking each bid tried as a valuation too."""
    own, payment, energy_w = tried.T
    cost = own[:, None] * energy_w  # a row a valuation, a column a bid
    utility, stake = payment - cost, np.maximum(np.abs(payment), cost)
    truthful, truthful_stake = utility.diagonal(), stake.diagonal()
    loss = _beyond_tolerance(-truthful, truthful_stake)
    if loss.any():
        v = loss.argmax()
        return Flaw("loss", loss[v], market, relay, own[v], _with_bid(bids, relay, own[v]))
    gain = _beyond_tolerance(utility - truthful[:, None], np.fmax(stake, truthful_stake[:, None]))
    if gain.any():
        v, b = np.unravel_index(gain.argmax(), gain.shape)
        return Flaw("lie", gain[v, b], market, relay, own[v], _with_bid(bids, relay, own[b]))
    return None


def _beyond_tolerance(money: Floats, stake: Floats) -> Floats:
    return np.where(money > np.maximum(RELATIVE_TOLERANCE * stake, LEAST_TOLERANCE), money, 0)


def _with_bid(bids: Floats, relay: int, bid: float) -> Floats:
    changed = bids.copy()
    changed[relay] = bid
    return changed
