"""What one game found, and the line that sums up an auction's games."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from experiments.base.records import AuctionKey, Record, Row, unlisted
from experiments.base.sources import Run
from experiments.base.statistics import Mean
from experiments.kinds.equilibrium.bidding import bids_at
from experiments.kinds.equilibrium.game import Game
from experiments.kinds.equilibrium.scoring import Totals, share_of_utility, summed
from experiments.kinds.equilibrium.solution import Solution

MOST_REGRET = 0.05  # of utility, in an equilibrium
_LISTED_CELLS = 10  # each has a function a relay
_OF_A_RELAY = ("truthful_gain", "truthful_utility", "regret", "utility")
_PLAYS = ("", "truthful_", "repaired_")


class GameRecord(Record):
    """The measures are means: the first six for a relay, and the others for an auction."""

    key: AuctionKey = unlisted("key")
    knows: str
    draws: int
    learned: bool
    truthful_gain: float
    truthful_gain_in_sample: float
    truthful_utility: float
    regret: float
    regret_in_sample: float
    utility: float
    payment: float
    bs_utility: float
    relay_count: int = unlisted("relay_count")
    sitting_out: float = unlisted("sitting_out")
    batches: list[Totals] = unlisted("batches")
    bids: list[Row] = unlisted("bids")


def record_of(run: Run, game: Game, solution: Solution) -> GameRecord:
    batches = [
        _side_by_side(settled, truthful)
        for settled, truthful in zip(
            solution.settled.batches, solution.truthful.batches, strict=True
        )
    ]
    total = summed(batches)
    draws = int(total["draws"])
    is_listed = run.place.get("cell", 0) < _LISTED_CELLS
    return GameRecord(
        key=run.key,
        **(run.labels if game.shared else run.place),
        knows="battery" if game.shared else "links",
        draws=draws,
        learned=solution.bidding.mix is not None,
        **{name: total[name] / (draws * game.relays) for name in _OF_A_RELAY},
        truthful_gain_in_sample=solution.truthful.gain_in_sample,
        regret_in_sample=solution.settled.gain_in_sample,
        payment=total["payment"] / draws,
        bs_utility=total["bs_utility"] / draws,
        relay_count=game.relays,
        sitting_out=game.prior.sitting_out,
        batches=batches,
        bids=list(_bid_rows(run, game, solution)) if is_listed else [],
    )


def _side_by_side(settled: Totals, truthful: Totals) -> Totals:
    totals = truthful | settled | {"regret": settled["gain"]}
    for name in ("gain", "utility", "payment", "bs_utility", "welfare"):
        totals[f"truthful_{name}"] = truthful[name]
    del totals["gain"]
    return totals


def _bid_rows(run: Run, game: Game, solution: Solution) -> Iterator[Row]:
    bidding = solution.bidding
    low = high = mean = bidding.expected(np.tile(game.grid.bids, (game.bidders, 1)))
    if bidding.mix is not None:
        low, high = (bids_at(game.grid.edges, bidding.mix, share) for share in (0.1, 0.9))
    for bidder in range(game.bidders):
        who: Row = {"relay": None}
        if not game.shared:
            who = {"relay": bidder, "relay_name": run.case.relay_name(bidder)}
        for n, valuation in enumerate(game.prior.valuations.tolist()):
            yield who | {
                "valuation": valuation,
                "bid": mean.item(bidder, n),
                "bid_low": low.item(bidder, n),
                "bid_high": high.item(bidder, n),
                "chance": game.prior.chance.item(n),
                "win_rate": solution.settled.win_rate.item(bidder, n),
            }


class GameTally:
    """Intervals are over the games, or over the batches of the only one."""

    def __init__(self) -> None:
        self.records: list[GameRecord] = []

    def add(self, record: GameRecord) -> None:
        self.records.append(record)

    def line(self) -> Row:
        first, means = self.records[0], self._means()
        line: Row = first.labels | {"knows": first.knows, "games": len(self.records)}
        line |= {"draws": first.draws, "sitting_out": first.sitting_out}
        line["learned_games"] = sum(record.learned for record in self.records)
        for name, mean in means.items():
            line |= mean.named(name)
        for name in ("truthful_gain", "regret"):
            in_sample = Mean(getattr(record, f"{name}_in_sample") for record in self.records).value
            line[f"{name}_in_sample"] = in_sample
            if interval := line[f"{name}_ci95"]:  # the best bid of all may beat the one chosen
                interval[1] += max(in_sample - line[name], 0)
        if not any(batch["best_welfare"] for record in self.records for batch in record.batches):
            line |= {f"{play}efficiency": None for play in _PLAYS}
        return line | _convergence(line) | {"bids": list(self.bids())}

    def bids(self) -> Iterator[Row]:
        for record in self.records:
            cell = {} if record.cell is None else {"cell": record.cell}
            yield from (cell | row for row in record.bids)

    def _means(self) -> dict[str, Mean]:
        first = self.records[0]
        samples = first.batches
        if len(self.records) > 1:
            samples = [summed(record.batches) for record in self.records]
        means: dict[str, Mean] = defaultdict(Mean)
        for totals in samples:
            draws = totals["draws"]
            for name in _OF_A_RELAY:
                means[name].add(totals[name], draws * first.relay_count)
            for play in _PLAYS:
                means[f"{play}payment"].add(totals[f"{play}payment"], draws)
                means[f"{play}bs_utility"].add(totals[f"{play}bs_utility"], draws)
                means[f"{play}efficiency"].add(totals[f"{play}welfare"], totals["best_welfare"])
            means["payment_change"].add(totals["payment"] - totals["repaired_payment"], draws)
            means["bs_change"].add(totals["bs_utility"] - totals["repaired_bs_utility"], draws)
        return means


def _convergence(line: Row) -> Row:
    """It is left open where only the estimate that errs high is over the limit."""
    share = share_of_utility(line["regret"], line["utility"])
    converged: bool | None = share <= MOST_REGRET
    if converged and share_of_utility(line["regret_in_sample"], line["utility"]) > MOST_REGRET:
        converged = None
    return {"regret_share": share if share < np.inf else None, "converged": converged}
