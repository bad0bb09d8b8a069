"""A good plan, by backward induction over the planner's battery alone.

It takes the options of earlier lives as given. Rivals drain differently under the plan, so it is
solved again on the lives that the plan itself leads to.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from agents.streams import GAME, Seed
from experiments.kinds.lifetime.options import Options, as_foreseen, options_in
from experiments.kinds.lifetime.world import Life, PlannersModel, World
from mechanisms.support.arrays import Floats
from mechanisms.support.auction import Auction

_ATTEMPTS = 4
_SAMPLED_ROUNDS = 600  # at least, in the lives from which an uncertain future is judged
_SAMPLES_A_ROUND = 24
_AS_GOOD = 1e-9

Seen = list[Options]  # in each round of one life


@dataclass(frozen=True)
class Worth:
    """The most that the planner can still earn, from each round on, at each level of battery."""

    world: World
    levels: Floats
    table: Floats

    def after(self, round: int, battery: Floats | float, energy_w: Floats | float) -> Floats:
        """What is still to come once this much is spent in this round, discounted to it."""
        following = self.world.dynamics.drained(battery, energy_w)
        return self.world.discount * np.interp(following, self.levels, self.table[round + 1])


class Planner:
    """Bids by `worth`, or truthfully without it, and notes its options in every round."""

    def __init__(self, worth: Worth | None, takes_lies: bool = True) -> None:
        """Without `takes_lies` it only ever adds the shadow price to its valuation."""
        self.worth, self.takes_lies = worth, takes_lies
        self.seen: Seen = []

    def __call__(self, model: PlannersModel) -> float:
        relay = model.planner
        auction = as_foreseen(model.auction_with_planner(), model.planning_rng)
        options = options_in(auction, relay.index, model.planning_rng)
        self.seen.append(options)
        if self.worth is None or not relay.active:
            return relay.bid
        return self._best_bid(self.worth, model, auction, options)

    def _best_bid(
        self, worth: Worth, model: PlannersModel, auction: Auction, options: Options
    ) -> float:
        """The valuation plus the shadow price, unless another bid does better."""
        relay, round = model.planner, model.round

        def total(payment: Floats, energy_w: Floats) -> Floats:
            return (
                payment - relay.valuation * energy_w + worth.after(round, relay.battery, energy_w)
            )

        totals, bid = total(options.payment, options.energy_w), relay.valuation
        if job_w := options.energy_w[np.where(options.energy_w, totals, -np.inf).argmax()]:
            kept, spent = worth.after(round, relay.battery, np.array([0, job_w]))
            bid = float(np.clip(bid + (kept - spent) / job_w, 0, auction.highest_bid))
        if self.takes_lies:
            payoff = auction.payoffs_at(np.array([relay.index]), np.array([bid]))
            best = totals.max()
            if total(payoff.payment, payoff.amount)[0] < best - _AS_GOOD * abs(best):
                return options.bids.item(totals.argmax())
        return bid


def planned_life(world: World, levels: int) -> Life:
    if world.is_certain:
        return _best_of_attempts(world, levels)
    return _fresh_life(world, levels)


def _best_of_attempts(world: World, levels: int) -> Life:
    """Without chance, every attempt is a replay of the same game, so the best one counts."""
    planner = Planner(None)
    lives = [world.live(world.run.seed, plan=planner)]
    for _ in range(_ATTEMPTS):
        planner = Planner(_solve(world, [planner.seen], levels, nearby=0))
        lives.append(world.live(world.run.seed, plan=planner))
        if lives[-1].total == lives[-2].total:
            break
    return max(lives, key=lambda life: life.total)


def _fresh_life(world: World, levels: int) -> Life:
    """The plan is made on other lives than the one that is scored, so it foresees no draw."""
    count = min(max(math.ceil(_SAMPLED_ROUNDS / world.rounds), 2), _SAMPLES_A_ROUND)
    nearby = math.ceil(_SAMPLES_A_ROUND / count) // 2
    seeds = [(*world.run.seed, GAME, number) for number in range(count)]
    worth = None
    for _ in range(2 if world.dynamics.batteries == "drained" else 1):
        planners = [Planner(worth) for _ in seeds]
        for seed, planner in zip(seeds, planners, strict=True):
            world.live(seed, plan=planner)
        worth = _solve(world, [planner.seen for planner in planners], levels, nearby)

    takes_lies = not world.is_randomised or _lies_pay(world, worth, seeds)
    return world.live(world.run.seed, plan=Planner(worth, takes_lies))


def _lies_pay(world: World, worth: Worth | None, seeds: Sequence[Seed]) -> bool:
    """By two standard errors, since a few draws of a randomised auction show gains by luck."""
    with_lies, without = (
        np.array([world.live(seed, plan=Planner(worth, takes_lies)).profit for seed in seeds])
        for takes_lies in (True, False)
    )
    gains = with_lies - without
    return bool(gains.sum() > 2 * np.linalg.norm(gains))


def _solve(world: World, lives: list[Seen], levels: int, nearby: int) -> Worth:
    """A round's options are taken to be those of any of these lives, in it or in rounds nearby."""
    worth = Worth(world, np.linspace(0, 1, levels + 1), np.zeros((world.rounds + 1, levels + 1)))
    batteries, model = worth.levels, world.model(world.run.seed)
    valuations = np.array([0.0, *map(model.planner.valuation_at, batteries[1:].tolist())])
    is_active = (batteries > 0) & (valuations <= model.market.max_bid)
    for round in reversed(range(world.rounds)):
        near = slice(max(round - nearby, 0), round + nearby + 1)
        samples = [options for life in lives for options in life[near]]
        _, payment, energy_w = (
            np.concatenate(part)[:, None] for part in zip(*samples, strict=True)
        )
        totals = payment - valuations * energy_w + worth.after(round, batteries, energy_w)
        starts = np.cumsum([0, *(len(options.bids) for options in samples[:-1])])
        best = np.maximum.reduceat(totals, starts).mean(axis=0)
        worth.table[round] = np.where(is_active, best, worth.after(round, batteries, 0.0))
    return worth
