"""Each stand-in gives what NumPy gives, on every path, and nothing here leaves the tracer."""

import math
import re
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from experiments.incentives.proof.arrays import Array, entries_of
from experiments.incentives.proof.conditions import Domain
from experiments.incentives.proof.paths import tracers
from experiments.incentives.proof.polynomials import Polynomial, Quotient
from experiments.incentives.proof.solver import Solver
from experiments.incentives.proof.stand_ins import BUILT_INS, stand_in_for
from experiments.incentives.proof.symbols import Symbol, exact, is_symbol, running

NAMES = ["a", "b", "c"]
#: `x` holds three bids, and `m` is a 3 x 2 table of their multiples, with a gap.
EXPRESSIONS = """
    x + 1 ; 2 - x ; x * x ; 1 / x ; x / [1, -2, 4] ; -x ; abs(x - 3) ; x**2 ; x[0] ** -1 ; x @ x
    x / 0 ; x * np.inf ; (x - 3) * np.inf ; x + np.nan ; x[0] < np.inf ; x == x[1] ; x[x > 3]
    x[::-1] ; x[[2, 0]] ; m.T ; m[:, 1] ; m.reshape(-1) ; m[None] ; x[0] * np.arange(3) ; x[1] in x
    x.sum() ; m.sum(axis=0) ; np.nansum(m) ; x.prod() ; x.mean() ; np.mean(m, axis=1) ; np.median(x)
    x.min() ; x.max(initial=4) ; m.min(axis=1) ; np.nanmin(m, axis=0) ; np.nanmax(m[1:])
    x[:0].sum() ; np.min(x, where=x > 3, initial=np.inf) ; np.minimum.accumulate(x) ; np.diff(x)
    x.argmin() ; np.argmax(x) ; m.argmin() ; np.nanargmin(m) ; np.nanargmax(m, axis=0)
    np.argmin([x[0], x[0], np.inf]) ; np.argmax([-np.inf, x[0], x[0]]) ; np.argmin([np.inf, x[1]])
    np.argsort(x) ; np.argsort(-x, kind="stable") ; np.argsort(m, axis=0)
    np.argsort([x[0], np.inf, x[0], np.nan]) ; np.partition(x, 1) ; np.argpartition(x, 1)
    np.lexsort((x, [1, 0, 1])) ; np.searchsorted([2, 5], x[:2]) ; np.searchsorted(np.sort(x), x[0])
    np.searchsorted(np.sort(x), x[0], side="right") ; np.minimum(m[:2], 3) ; np.fmax(m[:2], 3)
    np.clip(x[:2], 2, 5) ; x.clip(max=4) ; np.sign(x - 4) ; np.square(x) ; np.reciprocal(x)
    np.where(x > 3, x, np.inf) ; np.where(x > 3) ; np.nonzero(x) ; np.any(x > 9) ; np.all(x)
    np.isnan(m) ; np.isfinite(m) ; np.isinf(x * [1, np.inf, 1]) ; np.nan_to_num(m, nan=7)
    np.isclose(x[0], x[1], atol=1) ; np.allclose(x[:2], 3, atol=2) ; np.count_nonzero(m)
    np.append(x, 2) ; np.insert(x, 1, x[2]) ; np.delete(x, 1) ; np.concatenate([x, [1, 2]])
    np.vstack([x, x]) ; np.column_stack([x, [1, 2, 3]]) ; np.roll(x, 1) ; np.tile(x, 2) ; np.diag(x)
    np.outer(x, [1, 2]) ; np.add.outer(x, x) ; np.dot(x, [1, 2, 3]) ; np.take(x, [1, 1])
    x.cumsum() ; np.sort(m[:2], axis=None) ; np.flip(m)
    np.full(2, x[0]) ; np.full_like(x, x[1]) ; np.zeros_like(x) ; np.ones_like(x, dtype=int)
    np.array([x[0], 2]) ; np.asarray(m, dtype=float) ; x.astype(bool) ; m.tolist() ; float(x[0])
    math.fabs(x[0] - 3) ; math.isclose(x[0], 3, abs_tol=1) ; math.fsum(x) ; math.isinf(x[0])
    linear_sum_assignment(np.nan_to_num(m, nan=np.inf))
    linear_sum_assignment(m[1:], maximize=True)
    linear_sum_assignment(np.nan_to_num(m.T, nan=50)) ; sorted(x) ; max(x) ; sum(x)
    np.abs(float(x[0])) ; np.maximum(float(x[0]), 3) ; np.array(x.tolist())[0] ; float(x[0]) > 3
    x[0] ** 0 ; float(x[0]) ** np.int64(2) ; np.sum(x.tolist()) ; np.clip(float(x[0]), 2, 5)
    1 / (-0.0 * x) ; 1 / -(x - x) ; 1 / (0 * (x[0] - 3)) ; 1 / abs(-0.0 * x) ; 1 / (x * -0.0 + 0)
    m + 1 ; m > 3 ; np.zeros_like(m) ; np.full_like(m, x[0]) ; np.full((2, 2), x[0]) ; m.copy()
    m.astype(float) ; np.array(m) ; np.array([m, m]) ; np.ones((3, 2), order="F") * x[:, None]
    np.sort(m[:2], axis=0) ; np.partition(m[:2], 1) ; np.where(m > 3, m, 0) ; m.cumsum(axis=0)
    np.zeros((2, 2), order="F") ; m.ravel("K") ; m.T @ m ; np.clip(m[:2], 0, 50)
    np.delete(m, 0, 1)
"""
#: Each changes `x` or `m`.
STATEMENTS = """
    x += 1 ; x[x > 3] = 0 ; m[:, 0] = x[0] ; m[1] *= x[2] ; v = m[:, 1]; v -= 1 ; x.sort()
    x.fill(x[2]) ; v = x.copy(); v[0] = 1 ; v = np.asarray(x); v[0] = 1 ; v = np.array(x); v[0] = 1
    v = m.T; v[0, 1] = 9 ; v = m.ravel(); v[2] = 9 ; v = m.flatten(); v[2] = 9
    v = x.astype(float); v[0] = 1 ; v = np.reshape(x, (3, 1)); v[0] = 1 ; np.put(x, [0], x[1])
    np.minimum(x, 3, out=x) ; np.add(x, 1, out=x, where=[True, False, True]) ; np.copyto(x, m[:, 1])
    np.putmask(x, x > 3, 0) ; np.fill_diagonal(m, x[2]) ; v = x[0]; v += 1 ; v = +x; v[0] = 1
    v = np.zeros(3); w = v[1:]; v[1] = x[0]; x[2] = w[0] ; v = x[[0]]; v[0] = 1 ; x /= x[0]
    v = np.empty(3); v[:] = x; x[0] = v[2] ; v = np.empty_like(m); v.fill(x[0]); m[:] = v
"""


def listed(text):
    return [code.strip() for line in text.strip().splitlines() for code in line.split(" ; ")]


def run(code, x, names, order):
    multiples = np.array([[np.nan, 1], [2, 3], [5, 0.5]])
    names = names | {"x": x, "m": (x[:, None] * multiples).copy(order)}
    exec(code, names)
    return names["found"]


def values_of(found, point):
    if type(found) in (list, tuple, Array):
        return [values_of(part, point) for part in found]
    return float(exact(found).at(point)) if is_symbol(found) else found


def kind_of(found):
    """The type decides what `~` does to a comparison, and the layout what `ravel` gives."""
    if type(found) in (list, tuple):
        return [kind_of(part) for part in found]
    if type(found) in (Array, np.ndarray):
        flags = (entries_of(found) if type(found) is Array else found).flags
        return found.dtype, flags.c_contiguous, flags.f_contiguous
    if is_symbol(found):
        return np.float64 if found._is_numpy else float
    return type(found)


CODES = [f"found = {code}" for code in listed(EXPRESSIONS)]
CODES += [f"{code}; found = [*x, *m.ravel()]" for code in listed(STATEMENTS)]
ON_TABLES = [code for code in CODES if re.search(r"\bm\b", code.removesuffix("*m.ravel()]"))]


@pytest.mark.parametrize(
    ("code", "order"), [(code, "C") for code in CODES] + [(code, "F") for code in ON_TABLES]
)
@pytest.mark.slow
def test_a_stand_in_agrees_with_the_real_thing(code, order):
    real = {"np": np, "math": math, "linear_sum_assignment": linear_sum_assignment}
    stand_ins = {name: stand_in_for(value) for name, value in real.items()} | BUILT_INS
    domain = Domain([[name] for name in NAMES], Polynomial(), Polynomial.constant(Fraction(10)))
    for tracer in tracers(Solver(domain, 10**7, 1000), 1000):
        running.append(tracer)
        try:
            with np.errstate(all="ignore"):
                symbols = [Symbol(Quotient(Polynomial.variable(name))) for name in NAMES]
                found = run(code, Array(entries_of(symbols)), stand_ins, order)
                tracer.check_finished()
                point = tracer.point
                expected = run(code, np.array([float(point[name]) for name in NAMES]), real, order)
            np.testing.assert_allclose(
                np.array(values_of(found, point), float), np.array(expected, float), strict=True
            )
            assert kind_of(found) == kind_of(expected)
        finally:
            running.pop()
