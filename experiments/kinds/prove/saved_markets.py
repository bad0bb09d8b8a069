"""`prove` saves its counterexamples as `audit` does."""

from experiments.kinds.audit.saved_markets import saved_markets

__all__ = ["saved_markets"]
