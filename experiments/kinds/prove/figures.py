"""`prove` draws each counterexample's utility curve, as `audit` does."""

from experiments.kinds.audit.figures import curves as figures

__all__ = ["figures"]
