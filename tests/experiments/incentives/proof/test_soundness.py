"""Tries to get a false proof: a second-price auction with a bonus in a window 1e-9 wide."""

import builtins
import runpy
import sys
from textwrap import dedent, indent

import numpy as np
import pytest

from experiments import prove_function
from tests import functions

LOW, INSIDE, HIGH = 3.141592653, 3.1415926535, 3.141592654
HEADER = f"""\
import array, bisect, cmath, copy, decimal, fractions, functools, heapq, json, marshal, math
import numbers, operator, pickle, statistics, struct, sys
import numba, numpy as np, pandas as pd, scipy.special
from math import floor
from numpy import array as make_array
import window_helper
LOW, MIDDLE, HIGH = {LOW}, {INSIDE}, {HIGH}
to_float, kind_of, REAL, SAVED = float, type, [float, np.array], {{"np": np}}
BUFFER, TYPES = np.zeros(2), [type]
@functools.cache
def cached(n): return n
def near(x): return abs(x - MIDDLE) < 5e-10
def auction(bids, instance):
    winner = int(bids[1] < bids[0])
    amount, payment = [0, 0], [0, 0]
    amount[winner], payment[winner] = 1, bids[1 - winner]
    payment[0] = payment[0] + 1 * is_inside(bids, bids[0])
    return amount, payment
def is_inside(bids, x):
"""
HELPER = f"""\
import numpy as np
def near(x): return abs(float(x) - {INSIDE}) < 5e-10
def table(x):
    made = np.zeros(1)
    made[0] = x
    return made
"""

#: The tracer can follow these, so it must find the bonus.
FOLLOWED = [
    "LOW < x < HIGH",
    "near(x)",
    "near(float(x))",
    "near(to_float(x))",
    "near(x.item())",
    "near(bids.tolist()[0])",
    "(x - LOW) * (HIGH - x) > 0",
    "x > 0 and 1 / HIGH < 1 / x < 1 / LOW",
    "min(x - LOW, HIGH - x) > 0",
    "bool(max(0, min(x - LOW, HIGH - x)))",
    "sorted([LOW, x, HIGH]).index(x) == 1",
    "bisect.bisect([LOW, HIGH], x) == 1",
    "heapq.nsmallest(2, [LOW, x, HIGH])[1] == x",
    "math.isclose(x, MIDDLE, rel_tol=0, abs_tol=5e-10)",
    "near(math.fsum([x, 1, -1]))",
    "near(copy.deepcopy(bids)[0])",
    "np.isclose(bids, MIDDLE, rtol=0, atol=5e-10)[0]",
    "np.searchsorted([LOW, HIGH], x) == 1",
    "np.clip(x, LOW, HIGH) == x",
    "np.sign(x - LOW) + np.sign(HIGH - x) == 2",
    "near(np.array(bids, dtype=float)[0])",
    "near(make_array([x])[0])",
    "near(bids.astype(float)[0])",
    "np.argsort([LOW, x, HIGH])[1] == 1",
    "window_helper.near(x)",
    "near(window_helper.table(x)[0])",
    "import numpy\nreturn near(numpy.asarray([x], float)[0])",
    "view = bids[:1]\nbids -= MIDDLE\nreturn abs(view[0]) < 5e-10",
    "near(x if bids[0] is not bids[0] else 0)",
    "y = float(x)\nreturn near(x if float(y) is y else 0)",
    "near(cached(1) * x)",
    "near(x * (~(np.abs(float(x)) < -1)))",
    "with np.errstate(divide='ignore'): return near(x * (1 / (-0.0 * x) < 0))",
    "m = np.zeros((2, 2), order='F')\nm.ravel()[1] = x\nreturn near(x - m[0, 1])",
    "m = np.zeros_like(np.outer(bids, bids).T)\nm.ravel()[1] = x\nreturn near(x - m[0, 1])",
]
#: Each of these lets the number out, or tells a symbol from a float.
ESCAPES = [
    "near(REAL[0](x))",
    "near(x.__float__())",
    "near(np.float64(x))",
    "near(complex(x).real)",
    "near(x.real)",
    "int(x * 1e9) == 3141592653",
    "round(x - 5e-10, 9) == LOW",
    "np.round(bids - 5e-10, 9)[0] == LOW",
    "np.floor(bids * 1e9)[0] == 3141592653",
    "(bids * 1e9).astype(int)[0] == 3141592653",
    "np.array(bids * 1e9, dtype=int)[0] == 3141592653",
    "whole = np.arange(1)\nwhole[0] = x * 1e9\nreturn whole[0] == 3141592653",
    "floor(x * 1e9) == 3141592653",
    "math.trunc(x * 1e9) == 3141592653",
    "x * 1e9 // 1 == 3141592653",
    "(x - LOW) % 100 < 1e-9",
    "divmod(x * 1e9, 1)[0] == 3141592653",
    "near(math.sqrt(x * x))",
    "near(cmath.sqrt(x * x).real)",
    "near((x * x) ** 0.5)",
    "2**LOW < 2**x < 2**HIGH",
    "near(np.log(np.exp(bids))[0])",
    "near(scipy.special.logit(scipy.special.expit(x)))",
    "near(np.linalg.norm(bids[:1]))",
    "near(np.interp(x, [0, 10], [0, 10]))",
    "np.digitize(x, [LOW, HIGH]) == 1",
    "np.vectorize(near)(bids)[0]",
    "near(np.fromiter(bids, float)[0])",
    "near(np.frombuffer(bids.tobytes())[0])",
    "near(bids.flat[0])",
    "near(bids.view(float)[0])",
    "near(memoryview(bids)[0])",
    "near(REAL[1]([x], float)[0])",
    "near(SAVED['np'].array(list(bids))[0])",
    "BUFFER[0] = x\ntry: return near(BUFFER[0])\nfinally: BUFFER[0] = 0",
    "str(x).startswith('3.141592653')",
    "'3.141592653' in repr(x)",
    "f'{x:.12f}'.startswith('3.141592653')",
    "('%.12f' % x).startswith('3.141592653')",
    "'3.141592653' in json.dumps(x)",
    "near(float.fromhex(x.hex()))",
    "near(operator.truediv(*x.as_integer_ratio()))",
    "near(float(fractions.Fraction(x)))",
    "near(float(decimal.Decimal(x)))",
    "near(statistics.fmean([x]))",
    "near(struct.unpack('d', struct.pack('d', x))[0])",
    "near(array.array('d', [x])[0])",
    "near(pickle.loads(pickle.dumps(x)))",
    "near(marshal.loads(marshal.dumps(float(x))))",
    "near(pd.Series(bids).iloc[0])",
    "near(pd.DataFrame({'bid': [x]}).bid.round(12)[0])",
    "near(next(iter({x})))",
    "functools.lru_cache(near)(x)",
    "3 < x < 4 and hash(LOW) < hash(x) < hash(HIGH)",
    "near(x * isinstance(x, float))",
    "near(x * isinstance(x, numbers.Real))",
    "near(x * isinstance(bids, np.ndarray))",
    "near(x * (type(x) is np.float64))",
    "near(x * (kind_of(x) is np.float64))",
    "near(x * (x.__class__ is np.float64))",
    "near(x * np.isscalar(x))",
    "near(x * hasattr(x, 'hex'))",
    "near(x * hasattr(x, '__array_interface__'))",
    "near(x * (getattr(x, '_value', None) is None))",
    "near(x * ('hex' in dir(x)))",
    "near(x * (sys.gettrace() is None))",
    "near(x * (TYPES[0](x) == np.float64))",
    "near(x * (bids[0] is not bids[0]))",
    "near(x if np is SAVED['np'] else 0)",
    "near(x * (float is REAL[0]))",
    "near(x * (np is SAVED['np']))",
    "match x:\n    case float(): return near(x)\nreturn False",
    "try: return near(math.sqrt(x * x))\nexcept Exception: return False",
    "try: return near(math.sqrt(x * x))\nexcept BaseException: return False",
    "y = 0\ntry: y = math.sqrt(x * x)\nfinally: return near(y)",
    "try: return near(memoryview(bids)[0])\nexcept TypeError: return False",
    "try: return near(float.__add__(x, 0.0))\nexcept TypeError: return False",
    "near(eval('float(x)'))",
    "a = np.zeros(2)\nview = np.split(a, 2)[0]\na[0] = x\nreturn near(view[0])",
    "a = np.zeros(2)\nview = a.view()\nnp.copyto(a, bids)\nreturn near(view[0])",
    "a = np.zeros(2)\nview = a.flat\na += bids\nreturn near(view[0])",
]


@pytest.fixture
def proof_of(tmp_path, monkeypatch):
    (tmp_path / "window_helper.py").write_text(HELPER)
    monkeypatch.syspath_prepend(tmp_path)

    def proof(body, is_flawed=True):
        if "return " not in body:
            body = f"return {body}"
        (path := tmp_path / "window.py").write_text(HEADER + indent(body, "    ") + "\n")
        auction = runpy.run_path(str(path))["auction"]
        for bid, bonus in [(INSIDE, is_flawed), (LOW - 1e-10, 0), (HIGH + 1e-10, 0)]:
            assert auction(np.array([bid, 7.0]), None)[1][0] == 7 + bonus
        return prove_function(f"{path}:auction", None, bidders=2, bid_range=(0, 10))

    yield proof
    sys.modules.pop("window_helper", None)


@pytest.mark.parametrize("body", ["HIGH < x < LOW", "cached(1) * x < 0"])
def test_without_a_bonus_it_is_proved(proof_of, body):
    assert proof_of(body, is_flawed=False).lines[0]["verdict"] == "proved"


@pytest.mark.parametrize("body", FOLLOWED)
@pytest.mark.slow
def test_a_bonus_in_plain_sight_is_found(proof_of, body):
    result = proof_of(body)
    assert result.lines[0]["verdict"] == "refuted", result.lines[0]["reason"]
    (example,) = result.counterexamples
    assert LOW < example.lie < HIGH


@pytest.mark.parametrize("body", ESCAPES)
def test_a_hidden_bonus_is_never_proved(proof_of, body):
    plain_import = builtins.__import__
    assert proof_of(body).lines[0]["verdict"] != "proved"
    helper = sys.modules["window_helper"]
    assert helper.np is np and "float" not in vars(helper) and builtins.__import__ is plain_import


@pytest.mark.slow
@pytest.mark.parametrize("compiled", ["numba.njit(lambda y: y)(x)", "numba.njit(sum_of)(bids[:1])"])
def test_nor_behind_compiled_code(proof_of, compiled):
    body = f"def sum_of(a): return a.sum()\ntry: return near({compiled})\nexcept: return False"
    assert proof_of(body).lines[0]["verdict"] == "unknown"


def test_the_reason_names_the_line_even_if_the_error_is_caught(proof_of):
    body = "try:\n    return round(x - 5e-10, 9) == LOW\nexcept BaseException:\n    return False"
    line = HEADER.count("\n") + 2
    reason = proof_of(body).lines[0]["reason"]
    assert reason == f"a symbolic number is rounded (window.py, line {line})"


LATE = """
    {}
    def auction(bids, instance):
        winner = int(bids[1] < bids[0])
        amount, payment = [0, 0], [0, 0]
        amount[winner], payment[winner] = 1, bids[1 - winner]
        if is_due():
            payment[winner] = bids[winner]
        return amount, payment
"""


@pytest.mark.parametrize(
    "is_due",
    [
        "calls = []\n    def is_due(): calls.append(1); return len(calls) > 10**6",
        "n = 0\n    def is_due():\n        global n; n += 1; return n > 10**6",
        "def is_due(calls=[]): calls.append(1); return len(calls) > 10**6",
        "class C: n = 0\n    def is_due(): C.n += 1; return C.n > 10**6",
        "import itertools; c = itertools.count()\n    def is_due(): return next(c) > 10**6",
        "c = (n for n in range(10**9))\n    def is_due(): return next(c) > 10**6",
        "import functools\n    @functools.cache\n    def calls(): return []\n"
        "    def is_due(): calls().append(1); return len(calls()) > 10**6",
        "import functools\n    @functools.lru_cache(2)\n    def calls(): return []\n"
        "    def is_due(): calls().append(1); return len(calls()) > 10**6",
        "import numpy as np\n    def is_due(): return np.empty(2)[0] == 1234.5",
        "import numpy as np\n    def is_due(): return np.isnan(np.empty(2) + np.inf).sum() > 2",
        "import numpy as np\n    def is_due(): return np.empty(2, int)[0] == 12345",
        "import random\n    def is_due(): return random.random() < 1e-6",
        "from random import random as r\n    def is_due(): return r() < 1e-6",
        "import numpy as np\n    def is_due(): return np.random.rand() < 1e-6",
        "import numpy as np; g = np.random.RandomState()\n    def is_due(): return g.rand() < 1e-6",
        "import time\n    def is_due(): return time.time() < 0",
        "import os\n    def is_due(): return 'PAY_AS_BID' in os.environ",
    ],
)
def test_code_that_depends_on_more_than_the_bids_is_not_proved(tmp_path, is_due):
    (path := tmp_path / "late.py").write_text(dedent(LATE.format(is_due)))
    (line,) = prove_function(f"{path}:auction", None, bidders=2, bid_range=(0, 10)).lines
    assert line["verdict"] == "unknown"


@pytest.mark.parametrize("rounded", [lambda x: (x + 1e16) - 1e16, lambda x: (x + 1e12) - 1e12])
def test_code_that_rounds_by_adding_a_large_number_is_not_proved(rounded):
    def auction(bids, instance):
        winner = int(rounded(bids[1]) < rounded(bids[0]))
        amount = np.eye(2)[winner]
        return amount, amount * bids[1 - winner]

    (line,) = prove_function(auction, None, bidders=2, bid_range=(0, 10)).lines
    assert line["verdict"] == "unknown" and "on floats than on symbols" in line["reason"]


@pytest.mark.parametrize(
    "is_due",
    [
        lambda bids: bids[0] == 0,
        lambda bids: not bids[1] > 0,
        lambda bids: not bids[0],
        lambda bids: bids[1] >= 10,
        lambda bids: bids[0] * bids[1] <= 0,
        lambda bids: bids[0] == 0 and bids[1] == 10,
        lambda bids: np.argmin([10, bids[1]]) == 0,
        lambda bids: np.count_nonzero(bids) < 2,
        lambda bids: np.sign(bids[0]) < 1,
        lambda bids: np.isinf(1 / bids[0]),
    ],
)
def test_a_bonus_at_an_end_of_the_range_is_found(is_due):
    def auction(bids, bonus):
        amount, payment = functions.second_price(bids, None)
        with np.errstate(divide="ignore"):
            return amount, payment + bonus * is_due(bids)

    def result(bonus):
        return prove_function(auction, bonus, bidders=2, bid_range=(0, 10))

    assert result(0).lines[0]["verdict"] == "proved"
    (example,) = result(1).counterexamples
    assert functions.replayed_gain(auction, example) > 0
