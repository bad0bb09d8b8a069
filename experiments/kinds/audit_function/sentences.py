"""What a function's outcomes and flaws come to, in words."""

from collections.abc import Callable
from typing import Any

import numpy as np

from experiments.incentives.confirmation import on_fresh_draws
from experiments.incentives.flaws import Flaw
from experiments.incentives.functions.lines import AlongLines
from experiments.incentives.round_numbers import digits_apart
from experiments.kinds.audit.audited import Diagnosis
from mechanisms.support.payoffs import Payoffs
from mechanisms.support.tolerances import COST_ERROR

_OPENINGS = {
    "amount-rises": "The amounts move toward the tasks that it bids more for",
    "payment-moves": "The payment moves with the bids while the amounts do not",
    "wrong-price": "The payments do not match the change in the amounts",
}


def spoken(numbers: Any, digits: int = 4) -> str:
    """One number, or a row of them."""
    if np.ndim(numbers) == 0:
        return f"{numbers:z.{digits}g}"
    return f"[{', '.join(spoken(number, digits) for number in numbers)}]"


def fate(payoff: Payoffs, valuation: Any) -> str:
    """What one bidder gets and earns, to follow "it"."""
    amount, payment = payoff.amount, payoff.payment
    if np.ndim(amount):
        job = f"gets the amounts {spoken(amount)}"
    elif amount:
        job = f"{'sells' if amount > 0 else 'buys'} {spoken(abs(amount))}"
    else:
        job = "wins nothing"
    money = f"is paid {spoken(payment)}" if payment >= 0 else f"pays {spoken(-payment)}"
    return f"{job}, {money} and earns {spoken(utility_of(payoff, valuation))}"


def utility_of(payoff: Payoffs, valuation: Any) -> float:
    cost = float(np.sum(valuation * payoff.amount))
    utility = float(payoff.payment) - cost
    return utility if abs(utility) > 1e-14 * abs(cost) else 0.0


def diagnosis_of(flaw: Flaw) -> Diagnosis:
    sentence = flaw.sentence()
    if flaw.kind == "amount-rises" and flaw.low.amount == 0:
        sentence += " If this bidder is a buyer, its amount and its payment must be negative."
    elif sentence.endswith("is truthful.") and flaw.low.amount and flaw.high.amount:
        sentence += " That corrects this step alone, and the rest may be priced wrongly too."
    return Diagnosis(flaw.kind, sentence)


def diagnosis_along(
    auction: Callable[[int], AlongLines], line: int, flaw: Flaw, draws: int
) -> Diagnosis:
    """Of a flaw on a line, in terms of the bids for each task. `auction` takes the draw."""
    rows = np.array([auction(0).row_at(line, bid) for bid in (flaw.low_bid, flaw.high_bid)])
    table = on_fresh_draws(lambda draw: auction(draw).table, draws)
    payoffs = table.payoffs_at(auction(0).lines.owners[[line, line]], rows)
    low, high = payoffs.take(0), payoffs.take(1)
    kind, task = flaw.kind, np.abs(rows[0] - rows[1]).argmax()
    if kind == "payment-moves" and not np.allclose(low.amount, high.amount, COST_ERROR, 0):
        kind = "wrong-price"
    bids = [spoken(row, min(digits_apart(*rows[:, task]), 10)) for row in rows]
    digits = 4 if kind != "payment-moves" else digits_apart(*payoffs.payment)
    return Diagnosis(
        kind,
        f"{_OPENINGS[kind]}: for the bids {bids[0]} it gets {spoken(low.amount)} and is paid "
        f"{spoken(low.payment, digits)}, and for {bids[1]} it gets {spoken(high.amount)} and is "
        f"paid {spoken(high.payment, digits)}.",
    )
