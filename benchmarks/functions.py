"""What `audit_function` finds in the examples, and what that costs."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from runpy import run_path
from typing import Any, NamedTuple

from benchmarks import Measure, ratio
from experiments import audit_function
from mechanisms.support.arrays import Floats

_FOLDER = Path(__file__).parents[1] / "examples" / "functions"


class _Example(NamedTuple):
    name: str
    wrong_variant: str
    bid_range: tuple[float, float]
    #: Every amount is 0, 1 or −1, and each bidder has one bid.
    is_all_or_nothing: bool


_EXAMPLES = (
    _Example("proportional_share", "whole_budget", (0.5, 10), True),
    _Example("trade_reduction", "every_trade", (0, 10), True),
    _Example("several_destinations", "one_at_a_time", (0, 10), False),
    _Example("bandit", "always_learning", (0.5, 10), False),
)


class _Recorded:
    """An auction that keeps the arguments of its calls."""

    def __init__(self, auction: Callable[[Floats, Any], Any]) -> None:
        self.auction = auction
        self.calls: list[tuple[Floats, Any]] = []

    def call(self, bids: Floats, instance: Any) -> Any:
        self.calls.append((bids, instance))
        return self.auction(bids, instance)

    def call_again(self) -> None:
        for bids, instance in self.calls:
            self.auction(bids, instance)


def examples() -> Iterator[Measure]:
    for name, wrong_variant, bid_range, is_all_or_nothing in _EXAMPLES:
        module = run_path(str(_FOLDER / f"{name}.py"))
        audit = partial(audit_function, draw=module["draw"], bid_range=bid_range, jobs=1)
        (line,) = audit(module["auction"]).lines
        yield Measure(f"{name}: markets that fail", _failures(line), at_most=0)
        (line,) = audit(module[wrong_variant]).lines
        yield Measure(f"{name}, `{wrong_variant}`: markets that fail", _failures(line), at_least=1)

        recorded = _Recorded(module["auction"])
        (line,) = audit(recorded.call, edge_markets=0).lines
        calls = len(recorded.calls) / len(recorded.calls[0][0]) / line["markets"]
        limit = 15 if is_all_or_nothing else None
        yield Measure(f"{name}: calls a bidder and market", calls, at_most=limit)
    yield _overhead()


def _failures(line: dict[str, Any]) -> int:
    return line["any_valuation_markets"] + line["any_valuation_losses"] + line["edge_failures"]


def _overhead() -> Measure:
    module = run_path(str(_FOLDER / "proportional_share.py"))
    audit = partial(audit_function, draw=module["draw"], bid_range=(0.5, 10), bidders=50, jobs=1)
    recorded = _Recorded(module["auction"])
    audit(recorded.call)
    times = ratio(partial(audit, module["auction"]), recorded.call_again, repeats=3)
    return Measure("proportional_share, 50 bidders: the audit, against its calls", times, at_most=3)
