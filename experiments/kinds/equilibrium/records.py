"""What one game found."""

from collections.abc import Iterator

import numpy as np

from experiments.base.records import AuctionKey, Record, Row, unlisted
from experiments.base.sources import Run
from experiments.kinds.equilibrium.bidding import bids_at
from experiments.kinds.equilibrium.convergence import Regrets, regrets_of
from experiments.kinds.equilibrium.game import Game
from experiments.kinds.equilibrium.knowledge import OwnLinks
from experiments.kinds.equilibrium.scoring import Totals, summed
from experiments.kinds.equilibrium.solution import Solution

_LISTED_CELLS = 10  # each has a function a relay
_TOTALS_ADDED_LATER = ("earnings", "indispensable_earnings", "indispensable")
OF_A_RELAY = ("truthful_gain", "truthful_utility", "regret", "utility")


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
    #: Version 0.1.0 saved neither of these.
    regrets: Regrets | None = unlisted("regrets", None)
    solver_error: Totals = unlisted("solver_error", {})
    sampled_relays: bool = unlisted("sampled_relays", False)

    added_later = ("_regrets", "_solver_error")

    @classmethod
    def as_measured_for(cls, saved: Row, fresh: Row) -> Row:
        row = super().as_measured_for(saved, fresh)
        if "_regrets" not in saved:
            row["_batches"] = [
                {name: total for name, total in batch.items() if name not in _TOTALS_ADDED_LATER}
                for batch in row["_batches"]
            ]
        return row


def record_of(run: Run, game: Game, solution: Solution) -> GameRecord:
    batches = [
        _side_by_side(settled, truthful)
        for settled, truthful in zip(
            solution.settled.batches, solution.truthful.batches, strict=True
        )
    ]
    total = summed(batches)
    draws = int(total["draws"])
    listed_cells = 1 if isinstance(game.knowledge, OwnLinks) else _LISTED_CELLS
    is_listed = run.place.get("cell", 0) < listed_cells
    return GameRecord(
        key=run.key,
        **(run.labels if game.shared else run.place),
        knows=game.knowledge.name,
        draws=draws,
        learned=solution.bidding.mix is not None,
        **{name: total[name] / (draws * game.relays) for name in OF_A_RELAY},
        truthful_gain_in_sample=solution.truthful.gain_in_sample,
        regret_in_sample=solution.settled.gain_in_sample,
        payment=total["payment"] / draws,
        bs_utility=total["bs_utility"] / draws,
        relay_count=game.relays,
        sitting_out=game.prior.sitting_out,
        batches=batches,
        bids=list(_bid_rows(run, game, solution)) if is_listed else [],
        regrets=regrets_of(
            solution.settled.regret_shares, solution.settled.regret_shares_in_sample
        ),
        solver_error=solution.solver_error,
        sampled_relays=solution.sampled_relays,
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
