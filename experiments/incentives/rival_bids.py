"""Bids that rivals might make, whether or not they are truthful."""

import numpy as np

from mechanisms.support.arrays import Floats


def arbitrary_bids(rng: np.random.Generator, bidders: int, lowest: float, highest: float) -> Floats:
    """In one of four styles for all, or in one each.

    They are uniform, log-uniform, near the top, or on a coarse grid that gives ties and both ends.
    """
    shares = np.array(
        [
            rng.random(bidders),
            10 ** rng.uniform(-3, 0, bidders),
            1 - 0.2 * rng.random(bidders),
            rng.integers(5, size=bidders) / 4,
        ]
    )
    style = rng.integers(len(shares), size=1 if rng.random() < 0.5 else bidders)
    return np.minimum(lowest + (highest - lowest) * shares[style, np.arange(bidders)], highest)
