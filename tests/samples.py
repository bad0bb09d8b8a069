"""Seeded small markets, the example files, and a Dask cluster."""

import json
import random
from pathlib import Path

import numpy as np

from mechanisms import Case, Links, Market, read_market
from mechanisms.files.json_market import from_document

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"
FAULTS = ROOT / "tests/faults"
SCHEMES = ["normal", "amplify-and-forward", "decode-and-forward", "selection"]


def example_path(name):
    return EXAMPLES / "markets" / f"{name}.json"


def example(name):
    return read_market(example_path(name))


def example_document(name):
    return json.loads(example_path(name).read_text())


def small_market(scenario, seed):
    """A market file's object and its case, rich in ties, gaps, zeros and dead relays."""
    rng = random.Random(f"{scenario} {seed}")
    relays, destinations = rng.randint(1, 5), rng.randint(1, 3)
    doc = {"format": 1, "scenario": scenario, "revenue_per_mbps": 0.25}
    if rng.random() < 0.5:
        doc["batteries"] = rng.choices([0, 0.1, 0.2, 0.25, 0.5, 0.5, 1, 1], k=relays)
    else:
        doc["valuations"] = rng.choices([0, 1, 1, 2, 2, 3.7, 5, 10], k=relays)
    if rng.random() < 0.5:
        doc["processing_power_w"] = rng.choices([0, 0.01, 0.05], k=relays)
    if rng.random() < 0.7:
        doc["interference_limit"] = rng.choice([1, 2.5])
    if scenario == "bs-utility":
        doc |= {"max_power_w": 0.25, "radio": small_radio(rng, relays, destinations)}
    else:
        if rng.random() < 0.3:
            doc["max_power_w"] = 0.2
        doc["links"] = _small_links(rng, scenario, relays, destinations)
    return doc, from_document(doc)


def _small_links(rng, scenario, relays, destinations):
    powers, gaps = [0, 0.05, 0.1, 0.1, 0.15, 0.2, 0.25], rng.choice([0, 0, 0.2, 0.5])
    own, requested = rng.choices(powers, k=relays), rng.choices([5, 10, 20], k=destinations)

    def link(i, j):
        if rng.random() < gaps:
            return None, None, None
        cost = rng.choice([0, 0.5, 1, 1, 3])
        if scenario == "constant-power":
            return own[i], rng.choice([0, 1, 5, 5, 10, 10, 20, 30]), cost
        return rng.choice(powers), requested[j], cost

    links = [[link(i, j) for j in range(destinations)] for i in range(relays)]
    keys = "power_w", "rate_mbps", "interference_cost"
    return {key: [[cell[k] for cell in row] for row in links] for k, key in enumerate(keys)}


def small_radio(rng, relays, destinations):
    def spread(count, low, high):
        return [10 ** rng.uniform(low, high) for _ in range(count)]

    uplink = {
        "model": "uplink",
        "cost_per_mbps": 0.125,
        "uplink_snr": spread(destinations, -1, 5),
        "relay_inr_per_watt": spread(relays, -1, 6),
    }
    linear = {"model": "linear", "cost_per_watt": spread(relays, -1, 1.5)}
    return {
        "scheme": rng.choice(SCHEMES),
        "bandwidth_mhz": 10,
        "sinr_source_relay": spread(relays, 0, 6),
        "sinr_source_destination": spread(destinations, -2, 2),
        "sinr_per_watt": [spread(destinations, -1, 6) for _ in range(relays)],
        "interference": rng.choice([uplink, uplink, linear]),
    }


def damage(data, rng):
    """A file's bytes with a few cuts, repeats and foreign scraps."""
    scraps = (
        b'{ } [ ] , ; " : - \n \0 \xff null true 1e999 1e-320 0 NaN [] {} % \\ud800 9e29'.split(
            b" "
        )
    )
    for _ in range(rng.randint(1, 3)):
        at, length = rng.randrange(len(data) + 1), rng.choice([0, 1, 1, 2, 4, 40])
        patch = rng.choice([b"", rng.choice(scraps), data[max(at - 30, 0) : at], b"9" * 5000])
        data = data[:at] + patch + data[at + length :]
    return data


def identical(relays, destinations, valuation=0.5, max_bid=1):
    """Every link takes one watt, as in the textbook auctions."""
    ones = np.ones((relays, destinations))
    market = Market("constant-power", 2, Links(ones, ones, 0 * ones), max_bid=max_bid)
    return Case.of(market, [valuation] * relays)


def local_cluster(workers, processes=True):
    """Every port of it is on 127.0.0.1."""
    from distributed import LocalCluster

    return LocalCluster(
        n_workers=workers,
        processes=processes,
        protocol="tcp",
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
