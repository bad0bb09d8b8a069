"""Auctions written as functions, and a brute force over them that shares no code with the audit."""

import importlib.util
from itertools import product

import numpy as np

from tests.samples import EXAMPLES

FEW = {"bid_range": (0, 10), "markets": 4, "jobs": 1}


def example(name):
    spec = importlib.util.spec_from_file_location(name, EXAMPLES / "functions" / f"{name}.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def draw(rng, bidders=4):
    return rng.uniform(1, 9, bidders), {"reserve": 10.0}


def second_price(bids, instance):
    order = np.argsort(bids, kind="stable")
    amount = np.zeros(len(bids))
    amount[order[0]] = 1
    return amount, amount * (bids[order[1]] if len(bids) > 1 else instance["reserve"])


def first_price(bids, instance):
    amount, _ = second_price(bids, instance)
    return amount, amount * bids


def utility(auction, instance, bids, bidder, bid):
    """Of a bidder whose valuation stands in `bids`."""
    told = np.array(bids, dtype=float)
    told[bidder] = bid
    amount, payment = auction(told, instance)
    return np.sum(payment[bidder]) - np.sum(bids[bidder] * np.asarray(amount)[bidder])


def best_gain(auction, valuations, instance, bid_range, steps):
    """The most that any bidder gains, over a grid of bids for each of its tasks."""
    grid, gains = np.linspace(*bid_range, steps), []
    for bidder, truth in enumerate(valuations):
        lies = grid if np.ndim(truth) == 0 else product(grid, repeat=len(truth))
        best = max(utility(auction, instance, valuations, bidder, lie) for lie in lies)
        gains.append(best - utility(auction, instance, valuations, bidder, truth))
    return max(gains)


def replayed_gain(auction, example):
    own = auction, example.instance, example.bids, example.bidder
    return utility(*own, example.lie) - utility(*own, example.bids[example.bidder])
