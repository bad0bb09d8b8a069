"""Every call of an inner loop is made twice, interpreted and compiled, and the bits compared."""

import copy

import numpy as np
import pytest

import experiments
from mechanisms.radio.channels import SCHEMES
from mechanisms.support import compiling
from tests.samples import EXAMPLES


def bits(value):
    if isinstance(value, tuple):
        return [type(value), *map(bits, value)]
    if isinstance(value, np.ndarray) and value.dtype.names:
        return [bits(value[name]) for name in value.dtype.names]
    if isinstance(value, np.ndarray):  # a NaN's sign means nothing
        plain = np.where(value == value, value, np.nan) if value.dtype == float else value
        return value.dtype, value.shape, plain.tobytes()
    return type(value), repr(value)


@pytest.fixture
def reached(monkeypatch):
    """The loops that have been interpreted."""
    loops = set()

    def both_ways(loop, *arguments):
        if compiling._within_interpreted.get():
            loops.add(loop)
            return loop.function(*arguments)
        if not compiling._is_small(arguments):
            return loop.dispatcher(*arguments)
        loops.add(loop)
        copies = copy.deepcopy(arguments)
        interpreted, result = loop._interpreted(copies), loop.dispatcher(*arguments)
        assert bits((interpreted, copies)) == bits((result, arguments)), loop.__name__
        return result

    monkeypatch.setattr(compiling._Compiled, "__call__", both_ways)
    return loops


@pytest.mark.slow
def test_every_loop_gives_the_same_bits_both_ways(reached):
    small = {"relays": 5, "destinations": 3, "markets": 1, "jobs": 1}
    experiments.audit(**small, edge_markets=12)
    experiments.deviate(**small)
    for scheme in SCHEMES:
        for interference in ("linear", "uplink"):
            experiments.compare(**small, scheme=scheme, interference=interference)
    experiments.audit(*EXAMPLES.glob("markets/*.json"), jobs=1)
    experiments.audit(EXAMPLES / "markets/measured.csv", scenario="constant-rate", jobs=1)
    tipped = f"{EXAMPLES}/plugins/tipped.py:Tipped"
    experiments.audit(**small, mechanism=tipped, scenario="constant-rate", edge_markets=2)
    ours = [loop for loop in compiling._imported if loop.__module__ != "loops"]
    assert [loop.__name__ for loop in ours if loop not in reached] == []
