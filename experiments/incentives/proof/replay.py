"""Checking each path against the untouched code, on real floats.

The tracer could be misled: by code that treats symbols and floats differently, by code that depends
on rounding, or by a stand-in that is wrong. So each path is run for real at a point inside it, and
again next to its borders, where rounding shows.
"""

from collections.abc import Iterator
from contextlib import nullcontext, suppress

import numpy as np

from experiments.incentives.proof.conditions import Condition, Domain
from experiments.incentives.proof.polynomials import Quotient
from experiments.incentives.proof.solver import Undecided
from experiments.incentives.proof.subject import Path, Provable, as_floats
from experiments.incentives.proof.watching import Watch, watching
from mechanisms.support.errors import IllConditioned
from mechanisms.support.payoffs import Payoffs
from mechanisms.support.tolerances import BESIDE_A_BORDER, REPLAY_ERROR

Values = dict[str, float]


def replay(auction: Provable, path: Path, paths: list[Path], rng: np.random.Generator) -> None:
    """Raises Undecided if the real code does what no path that passes there would do."""
    domain = auction.domain
    point = as_floats(path.point)
    paths = [path, *(other for other in paths if other.ends == path.ends)]
    # Z3's own point may lie at an edge, or at telltale numbers.
    for name in _free_bids(domain, path):
        low, high = _room(domain, path, point, name)
        point[name] = low + (high - low) * rng.uniform(0.25, 0.75)
    with nullcontext() if auction.users_code is None else watching(False) as watch:
        payoffs = auction.real_payoffs(point)
    _check(auction, paths, point, payoffs, watch)
    for near in _beside_borders(domain, path, point):
        with suppress(IllConditioned):  # a refusal is no wrong answer
            _check(auction, paths, near, auction.real_payoffs(near), None)


def _free_bids(domain: Domain, path: Path) -> list[str]:
    return [name for name in domain.all_bids if name not in dict(path.ends)]


def _top_bid(domain: Domain, point: Values) -> float:
    return max(point[name] for name in domain.all_bids) or float(domain.highest_bid.at(point))


def _check(
    auction: Provable, paths: list[Path], point: Values, payoffs: Payoffs, watch: Watch | None
) -> None:
    """Where options are equally good, or nearly, any path that passes there may be the real one."""
    top = _top_bid(auction.domain, point)
    scale = point | dict.fromkeys(auction.domain.all_bids, top)
    is_matched, unseen = False, set() if watch is None else set(watch.steps)
    for n, path in enumerate(paths):
        if n == 0 or all(_nearly_holds(each, point, scale) for each in path.conditions):
            is_matched = is_matched or _gives(auction, path, point, payoffs, top)
            unseen -= path.steps
            if is_matched and not unseen:
                return
    bids = f"at the bids {auction.bids_at(point).tolist()}"
    if watch is not None and unseen:
        line = watch.line_of(watch.in_order(unseen)[0])
        raise Undecided(f"the code takes another branch on floats than on symbols ({line}), {bids}")
    if auction.users_code is None:
        raise Undecided(f"the compiled auction differs from its plain definition, {bids}")
    raise Undecided(
        f"the code gives another outcome on floats than on symbols, {bids}. It may depend on "
        "rounding"
    )


def _nearly_holds(condition: Condition, point: Values, scale: Values) -> bool:
    try:
        terms = condition.polynomial.rough_terms(point)
        size = max(map(abs, terms + condition.polynomial.rough_terms(scale)))
    except ZeroDivisionError:
        return False
    value = sum(terms)
    return abs(value) <= REPLAY_ERROR * size or (1 if value > 0 else -1) in condition.signs


def _gives(auction: Provable, path: Path, point: Values, payoffs: Payoffs, top_bid: float) -> bool:
    amounts = payoffs.amount.reshape(len(path.awards), -1)
    total = float(np.abs(amounts).sum())
    for award, real_amounts, payment in zip(path.awards, amounts, payoffs.payment, strict=True):
        pairs = [(*pair, total) for pair in zip(award.amounts, real_amounts, strict=True)]
        if not auction.has_myersons:
            pairs.append((award.payment, payment, top_bid * total))
        if not all(_is_near(formula, point, real, size) for formula, real, size in pairs):
            return False
    return True


def _is_near(formula: Quotient, point: Values, real: float, size: float) -> bool:
    """Multiplied through by the denominator, which may be next to 0 at a border."""
    above, below = formula.numerator.rough_terms(point), formula.denominator.rough_terms(point)
    allowed = sum(map(abs, above)) + (size + abs(real)) * sum(map(abs, below))
    return abs(sum(above) - real * sum(below)) <= REPLAY_ERROR * allowed


def _beside_borders(domain: Domain, path: Path, point: Values) -> Iterator[Values]:
    """Right beside them, and just so far off that the next path's outcome would be wrong."""
    top = _top_bid(domain, point)
    for name in _free_bids(domain, path):
        low, high = _room(domain, path, point, name)
        for share, scale in [(BESIDE_A_BORDER, point[name]), (10 * REPLAY_ERROR, top)]:
            if high - low > 4 * share * scale:
                yield point | {name: low + share * scale}
                yield point | {name: high - share * max(scale, high)}


def _room(domain: Domain, path: Path, point: Values, name: str) -> tuple[float, float]:
    """How far one bid can go down and up, before any comparison on the path comes out equal."""
    low, high = (sum(end.rough_terms(point)) for end in (domain.lowest_bid, domain.highest_bid))
    for polynomial in path.signs:
        if name not in polynomial.variables:
            continue
        by_power: dict[int, float] = {}
        terms = polynomial.rough_terms(point | {name: 1.0})
        for monomial, value in zip(polynomial.terms, terms, strict=True):
            power = dict(monomial).get(name, 0)
            by_power[power] = by_power.get(power, 0) + value
        for root in _roots(
            [by_power.get(n, 0) for n in range(max(by_power), min(by_power) - 1, -1)]
        ):
            low = max(low, root) if root <= point[name] else low
            high = min(high, root) if root >= point[name] else high
    return low, high


def _roots(coefficients: list[float]) -> list[float]:
    """The highest power comes first. Rounding can split a double root, so near pairs are merged."""
    if len(coefficients) == 2:
        return [-coefficients[1] / coefficients[0]] if coefficients[0] else []
    roots = np.roots(coefficients)
    near = [roots[np.abs(roots - root) <= REPLAY_ERROR * abs(root)].mean() for root in roots]
    return [float(root.real) for root in near if abs(root.imag) <= REPLAY_ERROR * abs(root)]
