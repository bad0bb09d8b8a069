"""The best plan, by backward induction over the joint states of all the batteries."""

from typing import NamedTuple

import numpy as np

from experiments.kinds.lifetime.options import bids_to_try, options_in, ranges_of_bids
from experiments.kinds.lifetime.world import Life, PlannersModel, World

State = tuple[tuple[float, float], ...]  # each relay's battery and valuation
_HOPELESS = 2  # times the limit, if the states go on growing as they do now


class Move(NamedTuple):
    bid: float
    profit: float
    following: State


class Solved(NamedTuple):
    life: Life
    #: False if the bids had to be searched, or if ties could make other bids better.
    is_exact: bool


def solve_jointly(world: World, most_states: int) -> Solved | None:
    """None if chance plays a part, or if the planner's bids can lead to too many states."""
    if not world.is_certain or not most_states:
        return None
    graph = _Graph(world)
    if not graph.explore(most_states):
        return None
    bids = graph.best_bids()
    life = world.live(world.run.seed, plan=lambda model: bids[model.round])
    return Solved(life, graph.is_complete)


class _Graph:
    """The states that can be reached, and the moves from each. Those do not depend on the round."""

    def __init__(self, world: World) -> None:
        self.world, self.model = world, world.model(world.run.seed)
        self.start = tuple((relay.battery, relay.valuation) for relay in self.model.relays)
        self.moves: dict[State, list[Move]] = {}
        self.is_complete = True

    def explore(self, most_states: int) -> bool:
        changing = self._rounds_with_change()
        newest, counts = [self.start], [1] * 4
        for round in range(self.world.rounds):
            left, growth = max(changing - round, 1), max(len(newest) - counts[-4], 0) / 4
            expected = len(self.moves) + left * len(newest) + growth * left**2 / 2
            counts.append(len(newest))
            if len(self.moves) + len(newest) > most_states or expected > _HOPELESS * most_states:
                return False
            for state in newest:
                self.moves[state] = self._moves_from(state)
            reached = (move.following for state in newest for move in self.moves[state])
            newest = [state for state in dict.fromkeys(reached) if state not in self.moves]
            if not newest:
                break
        return True

    def best_bids(self) -> list[float]:
        """A bid for each round. Of equally good ones, it is the nearest to the valuation."""
        number = {state: n for n, state in enumerate(self.moves)}
        beyond = len(number)  # any state that only the last round leads to
        shape = beyond + 1, max(map(len, self.moves.values()))
        profit, following = np.full(shape, -np.inf), np.full(shape, beyond)
        profit[beyond] = 0
        for n, moves in enumerate(self.moves.values()):
            profit[n, : len(moves)] = [move.profit for move in moves]
            following[n, : len(moves)] = [number.get(move.following, beyond) for move in moves]
        worth, choices = np.zeros(len(profit)), []
        for _ in range(self.world.rounds):
            totals = profit + self.world.discount * worth[following]
            worth = totals.max(axis=1)
            is_best = totals >= (worth - 1e-12 * np.abs(worth))[:, None]
            choices.append(is_best.argmax(axis=1).astype(np.int16))
        bids, state = [], self.start
        for choice in reversed(choices):
            bid, _, state = self.moves[state][choice[number[state]]]
            bids.append(bid)
        return bids

    def _rounds_with_change(self) -> int:
        """In which some battery moves, if the planner is truthful."""
        model = self.world.model(self.world.run.seed)
        for round in range(self.world.rounds):
            if model.play().batteries.tolist() == [relay.battery for relay in model.relays]:
                return round
        return self.world.rounds

    def _moves_from(self, state: State) -> list[Move]:
        """The best paid move to each state that can follow."""
        model, planner = self.model, self.model.planner
        for relay, (battery, valuation) in zip(model.relays, state, strict=True):
            relay.set_battery(battery, valuation)
        model.prepare_round()
        placed = model.collect_bids()
        auction = model.mechanism.what_if(model.market, placed)
        bids, ranges = np.array([planner.bid]), None
        if planner.active:
            ranges = ranges_of_bids(auction, planner.index)
            if ranges is None:
                self.is_complete = False
                bids = np.union1d(bids, options_in(auction, planner.index, model.planning_rng).bids)
            else:
                bids = bids_to_try(auction, planner.index, ranges)
        best: dict[State, Move] = {}
        leads_to = {}
        for bid in sorted(bids.tolist(), key=lambda bid: abs(bid - planner.bid)):
            payoffs = auction.if_bid(planner.index, bid).baseline
            following = _after(model, state, model.batteries_after(payoffs.amount).tolist())
            leads_to[bid] = following
            profit = payoffs.utility(planner.valuation).item(planner.index)
            noise = payoffs.tolerance(planner.valuation).item(planner.index)
            if following not in best or profit > best[following].profit + noise:
                best[following] = Move(bid, profit, following)
        for one_job in [] if ranges is None else ranges.tolist():
            if len({leads_to[bid] for bid in one_job}) > 1:  # the bid sways a tie among the rivals
                self.is_complete = False
        return list(best.values())


def _after(model: PlannersModel, state: State, batteries: list[float]) -> State:
    """A relay keeps its valuation until its battery changes."""
    return tuple(
        before if battery == before[0] else (battery, relay.valuation_at(battery))
        for relay, before, battery in zip(model.relays, state, batteries, strict=True)
    )
