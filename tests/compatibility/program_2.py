"""A user's program, written against the second release. It uses every name that was new there."""

import numpy as np

from agents import RelayModel, Strategy, draw_case
from agents.rl import Policy, RelayEnv
from experiments import audit, compare, equilibrium, tournament
from mechanisms import Allocator, Mechanism, Outcome, get_mechanism, read_market
from tests.compatibility.program import plain

TINY = {"relays": 3, "destinations": 2, "scenario": "constant-power"}


class Lowest(Allocator):
    """The lowest bidder with a usable link serves destination 0."""

    def allocate(self, market, bids):
        asked = np.where(market.usable[:, 0], bids, np.inf)
        return np.where((np.arange(market.relays) == asked.argmin()) & (asked < np.inf), 0, -1)


class RandomPrice(Mechanism):
    """Relay 0 is offered a random price for a watt."""

    def clear(self, market, bids, rng):
        price = rng.uniform(0, market.max_bid)
        won = (np.arange(market.relays) == 0) & (bids <= price) & market.usable[:, 0]
        return Outcome(np.where(won, 0, -1), np.where(won, price * market.link_energy_w[:, 0], 0))


class Follower(Strategy):
    """Asks the highest price of the last round."""

    def __init__(self):
        self.price = 0.0

    def bid(self, seen):
        return max(seen.valuation, self.price) + np.nanmin(seen.energy_w) / seen.relays

    def learn(self, feedback):
        self.price = np.nanmax([0, *feedback.prices]) - (feedback.destination < 0)


def auctions():
    case = read_market("signals.csv", scenario="constant-rate", requested_rate_mbps=2)
    repriced = get_mechanism("proposed+myerson").clear(case.market, case.bids)
    return {
        "tables": [case.market.usable, case.market.link_energy_w],
        "payments": [repriced.payment, Lowest().clear(case.market, case.bids).payment],
        "without": case.market.without(np.array([True, False, False])).usable,
        "audit": audit(mechanism=[Lowest, RandomPrice], markets=2, **TINY).lines,
        "law": compare(path_loss=lambda metres: 40 + 30 * np.log10(metres), markets=2).lines,
    }


def learners():
    model = RelayModel(draw_case(**TINY), "hedge@1,random", "vcg", rng=5)
    model.step()
    environment = RelayEnv("constant-power", "shading@1", relay=0, rounds=2, relays=3)
    first, _ = environment.reset(seed=1)
    following, *rest = environment.step([0.5])
    entrants = [Follower, Policy(lambda seen: [seen[0] - 0.5], name="mine"), "truthful"]
    ranked = tournament(strategy=entrants, markets=2, rounds=3, **TINY)
    settled = equilibrium(mechanism="pay-as-bid", markets=10, rounds=2, **TINY)
    return {
        "relays": [[relay.bid, relay.destination, relay.pos] for relay in model.relays],
        "episode": [first, following, rest],
        "tournament": ranked.lines,
        "figures": dict.fromkeys(ranked.figures(), True),
        "equilibrium": settled.tables["bids"].to_dict("list"),
    }


def main():
    return plain({part.__name__: part() for part in (auctions, learners)})
