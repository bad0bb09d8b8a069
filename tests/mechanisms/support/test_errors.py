"""Each cause has a class of its own, and all are an InputError."""

import pytest

from benchmarks.designs import Written
from experiments import audit, clear, compare
from mechanisms import InputError, Links, Outcome, read_market
from mechanisms.support import errors
from tests.samples import FAULTS, example


@pytest.mark.parametrize(
    ("kind", "call"),
    [
        (errors.SettingError, lambda _: audit(markets=0)),
        (errors.UnknownName, lambda _: audit(mechanism="vgc")),
        (errors.NotDefined, lambda _: audit(mechanism="vcg", scenario="bs-utility")),
        (errors.LimitError, lambda _: audit(relays=10**9)),
        (errors.MarketError, lambda _: Links([[-1]], [[1]], [[1]])),
        (
            errors.ReadError,
            lambda _: read_market(FAULTS / "open-quote.csv", scenario="constant-rate"),
        ),
        (errors.ReadError, lambda _: read_market(FAULTS / "one-destination.json")),
        (errors.IllConditioned, lambda _: audit(max_bid=1e15, relays=20, scenario="constant-rate")),
        (errors.PluginError, lambda _: clear(mechanism=Written(lambda *_: 1 / 0))),
        (errors.InvalidOutcome, lambda _: clear(mechanism=Written(lambda *_: Outcome([], [])))),
        (
            errors.FolderError,
            lambda out: [f(example("rate-overbid"), out=out) for f in (clear, compare)],
        ),
    ],
)
def test_the_class_names_the_cause(kind, call, tmp_path):
    with pytest.raises(kind) as raised:
        call(tmp_path)
    assert isinstance(raised.value, InputError)
