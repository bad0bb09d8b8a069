"""The paper's eight numerical claims, each judged by a paired difference over the runs."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from experiments.result import Row
from experiments.statistics import Mean
from mechanisms.arrays import Floats

# The paper puts no number on "similar" or "little". These were fixed before any run.
SIMILAR = 0.10  # of VCG's mean BS utility
LITTLE = 0.25  # of the mean gap

#: (scenario, scheme, mechanism, measure) -> a row a relay count, a column a run
Measured = Callable[[str, str, str, str], Floats]
Region = tuple[float, float]  # where a claim says that the difference lies
_ABOVE, _BELOW = (0.0, np.inf), (-np.inf, 0.0)

STATEMENTS = {
    1: ("constant-power", "proposed gives a higher rate than vcg"),
    2: ("constant-power", "proposed gives a higher BS utility than vcg"),
    3: ("constant-power", "proposed causes less interference than vcg"),
    4: ("constant-rate", "proposed and vcg give a similar BS utility"),
    5: ("constant-rate", "proposed causes less interference than vcg"),
    6: ("bs-utility", "proposed earns the BS less than paying cost"),
    7: ("bs-utility", "both BS utilities rise with the relays"),
    8: ("bs-utility", "the gap between them changes little"),
}


def judge_claims(measured: Measured, schemes: list[str]) -> Iterator[Row]:
    """A claim is about every relay count, as the paper's figures are.

    It fails if, at any count or pooled over them, the whole 95% interval is against it. It holds
    if the whole pooled interval is for it, and so is the mean at each count.
    """
    for claim, (scenario, statement) in STATEMENTS.items():
        for scheme in schemes:
            of_scheme = partial(measured, scenario, scheme)
            difference, (floor, ceiling) = _difference(claim, of_scheme)
            pooled = Mean(difference.mean(axis=0).tolist())
            by_count = [Mean(runs) for runs in difference.tolist()]
            (low, high), *intervals = (m.interval or [-np.inf, np.inf] for m in (pooled, *by_count))
            agreeing = sum(floor < mean.value < ceiling for mean in by_count)
            against = sum(top <= floor or bottom >= ceiling for bottom, top in intervals)
            if claim >= 7 and len(of_scheme("proposed", "bs_utility")) < 2:
                verdict = "unclear"  # a trend needs two relay counts
            elif against or high <= floor or low >= ceiling:
                verdict = "fails"
            else:
                supported = floor < low and high < ceiling and agreeing == len(by_count)
                verdict = "holds" if supported else "unclear"
            yield {
                "claim": claim,
                "scenario": scenario,
                "mechanism": "proposed",
                "scheme": scheme,
                "statement": statement,
                "holds": verdict == "holds",
                "verdict": verdict,
                "difference": pooled.value,
                "ci95": pooled.interval,
                "median_difference": float(np.median(difference)),
                "margin": ceiling if 0 < ceiling < np.inf else None,
                "counts": len(by_count),
                "counts_agreeing": agreeing,
                "counts_against": against,
            }


def _difference(claim: int, measured: Callable[[str, str], Floats]) -> tuple[Floats, Region]:
    if claim <= 5:
        measure = {1: "rate_mbps", 2: "bs_utility", 4: "bs_utility"}.get(claim, "interference_cost")
        difference = measured("proposed", measure) - measured("vcg", measure)
        if claim == 4:
            return difference, _within(SIMILAR * measured("vcg", measure).mean())
        return difference, _ABOVE if claim <= 2 else _BELOW
    proposed, at_cost = measured("proposed", "bs_utility"), measured("pay-as-bid", "bs_utility")
    if claim == 6:
        return proposed - at_cost, _BELOW
    if claim == 7:  # the rise that is less sure decides
        rises = [utility[-1:] - utility[:1] for utility in (proposed, at_cost)]
        return min(rises, key=lambda rise: Mean(rise[0].tolist()).interval or []), _ABOVE
    gap = at_cost - proposed
    return gap[-1:] - gap[:1], _within(LITTLE * gap.mean())


def _within(margin: float) -> Region:
    return -abs(float(margin)), abs(float(margin))
