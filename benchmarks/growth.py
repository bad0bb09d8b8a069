"""How time grows with the size of a market, and of its file."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import Call, Measure, ratio, seconds
from experiments import audit, clear, deviate, equilibrium, lifetime
from mechanisms import read_market


def deviations() -> Iterator[Measure]:
    cells: dict[str, Any]
    cells = {"scenario": "constant-rate", "mechanism": "proposed", "relays": 500, "markets": 5}
    wide = partial(deviate, destinations=100, jobs=1, **cells)
    narrow = partial(deviate, destinations=10, jobs=1, **cells)
    audited = partial(audit, destinations=100, jobs=1, **cells)
    what = "`deviate`'s ten strategies at 500 x 100"
    yield Measure(f"{what}, in exact audits", ratio(wide, audited, repeats=3))
    yield Measure(f"{what}, against 500 x 10", ratio(wide, narrow, repeats=3))


def _links(relay: np.ndarray, destination: np.ndarray) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "relay": [f"relay {i}" for i in relay],
            "destination": [f"place {j}" for j in destination],
            "valuation": 1 + relay % 10,
            "power_w": rng.uniform(0, 0.25, len(relay)).round(6),
            "rate_mbps": rng.uniform(5, 15, len(relay)).round(4),
            "interference_cost": rng.uniform(0, 2, len(relay)).round(4),
        }
    )


def tables() -> Iterator[Measure]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "links.csv")
        _links(*np.divmod(np.arange(1_000_000), 100)).to_csv(path, index=False)
        read = partial(read_market, path, scenario="constant-rate")
        slower = ratio(read, partial(pd.read_csv, path), repeats=3)
        yield Measure("Reading a million-row CSV, against `pandas.read_csv`", slower, 5)

    def cleared(rows: int, destinations: int) -> Call:
        table = _links(np.arange(rows), np.arange(rows) % destinations)
        return partial(clear, table, scenario="constant-rate", jobs=1)

    slower = ratio(cleared(5000, 4000), cleared(1250, 1000), repeats=3)
    what = "Clearing a table of 5,000 rows and 4,000 destinations, against 1,250 and 1,000"
    yield Measure(what, slower)


def equilibria() -> Iterator[Measure]:
    game = partial(equilibrium, mechanism="pay-as-bid", markets=200, jobs=1)
    for few, many in ((5, 50), (50, 500)):
        slower = ratio(partial(game, relays=many), partial(game, relays=few), repeats=3)
        yield Measure(f"`equilibrium` with {many} relays, against {few}", slower, 10)


def lifetimes() -> Iterator[Measure]:
    def lives(rounds: int) -> Call:
        return lambda: lifetime(markets=2, rounds=rounds, recharge=0.002, jobs=1)

    yield Measure("lifetime: 1,200 rounds against 300", ratio(lives(1200), lives(300), 3), 5)
    against = seconds(lambda: lifetime(jobs=1)) / seconds(lambda: equilibrium(jobs=1))
    yield Measure("The default lifetime against the default equilibrium", against, 1)
