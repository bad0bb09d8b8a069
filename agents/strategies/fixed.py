"""Strategies that do not learn."""

from agents.strategy import Observation, Strategy, check_parameter


class Scaled(Strategy):
    """Bids `factor` times the valuation."""

    factor: float = 1.0

    def bid(self, seen: Observation) -> float:
        return self.factor * seen.valuation


class Truthful(Scaled):
    """Bids the valuation."""


class Shading(Scaled):
    """Bids `factor` times the valuation, with `factor` up to 1."""

    def __init__(self, factor: float = 0.8) -> None:
        self.factor = check_parameter("factor", factor, 0, 1)


class Overbidding(Scaled):
    """Bids `factor` times the valuation, with `factor` from 1 up."""

    def __init__(self, factor: float = 1.5) -> None:
        self.factor = check_parameter("factor", factor, 1)


class Random(Strategy):
    """Bids the valuation times a fresh factor, log-uniform from `low` to `high`."""

    def __init__(self, low: float = 0.5, high: float = 2.0) -> None:
        self.low = check_parameter("low", low, 1e-9)
        self.high = check_parameter("high", high, low)

    def bid(self, seen: Observation) -> float:
        return seen.valuation * self.low * (self.high / self.low) ** seen.rng.random()
