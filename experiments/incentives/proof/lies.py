"""The questions to Z3: does some lie pay, and does some truthful bidder make a loss?

For a bidder, and a path A for the truth and a path B for the lie: are there bids on A, and a lie
that leads to B, with p_B − v·x_B > p_A − v·x_A? The paths that give the bidder the same award are
asked about together.
"""

from collections.abc import Iterator
from functools import reduce
from itertools import product
from typing import NamedTuple

from experiments.incentives.proof.conditions import Condition, Domain, lie_of
from experiments.incentives.proof.polynomials import Polynomial, Quotient
from experiments.incentives.proof.solver import Alternatives
from experiments.incentives.proof.subject import Award, Path
from mechanisms.support.arrays import decimal
from mechanisms.support.tolerances import COST_ERROR, TOTAL_ERROR

_NOTHING = Quotient(Polynomial())


class Question(NamedTuple):
    """Is there a point that meets each choice, at which the gain is positive?"""

    bidder: int
    is_loss: bool
    #: The paths of the truth, and for a lie then those of the lie.
    choices: list[Alternatives]
    gain: Quotient
    #: The bidder's amounts, with the truth and with the lie.
    amounts: list[Quotient]

    def beyond_rounding(self, domain: Domain) -> list[Condition]:
        """That the gain is more than the rounding of a float constant could explain."""
        own = _total(map(_variable, domain.bids[self.bidder])).times(_number(COST_ERROR))
        scale = own.plus(_total(map(_variable, domain.all_bids)).times(_number(TOTAL_ERROR)))
        margins = [scale.times(amount) for amount in self.amounts]
        return [
            Condition(rest.numerator)
            for margin in margins
            for rest in (self.gain.minus(margin), self.gain.plus(margin))
        ]


def questions(domain: Domain, paths: list[Path], has_myersons: bool) -> Iterator[Question]:
    """Those that algebra alone does not answer with no. The lies come first."""
    asked = [(bidder, _by_award(paths, bidder)) for bidder in range(len(domain.bids))]
    every = [_lies(domain, bidder, groups, has_myersons) for bidder, groups in asked]
    if not has_myersons:
        every += [_losses(domain, bidder, groups) for bidder, groups in asked]
    for some in every:
        yield from (one for one in some if 1 in domain.possible_signs(one.gain.numerator))


def _by_award(paths: list[Path], bidder: int) -> dict[Award, list[Path]]:
    groups: dict[Award, dict[frozenset[Condition], Path]] = {}
    for path in paths:
        groups.setdefault(path.awards[bidder], {})[frozenset(path.conditions)] = path
    return {award: list(group.values()) for award, group in groups.items()}


def _lies(
    domain: Domain, bidder: int, groups: dict[Award, list[Path]], has_myersons: bool
) -> Iterator[Question]:
    names = {bid: lie_of(bid) for bid in domain.bids[bidder]}
    lying = {
        Award(tuple(x.renamed(names) for x in award.amounts), award.payment.renamed(names)): paths
        for award, paths in groups.items()
    }
    renamed = {
        polynomial: polynomial.renamed(names)
        for paths in groups.values()
        for path in paths
        for polynomial, _ in path.conditions
    }
    for (honest, honest_paths), (lie, lie_paths) in product(groups.items(), lying.items()):
        gain = _utility(domain, bidder, lie).minus(_utility(domain, bidder, honest))
        if has_myersons:  # a higher bid must not get more: (lie − v)·(x_lie − x) ≤ 0
            ((bid, told),) = names.items()
            rise = lie.amounts[0].minus(honest.amounts[0])
            gain = _variable(told).minus(_variable(bid)).times(rise)
        choices: list[Alternatives] = [
            [path.conditions for path in honest_paths],
            [[Condition(renamed[p], signs) for p, signs in path.conditions] for path in lie_paths],
        ]
        yield Question(bidder, False, choices, gain, [*honest.amounts, *lie.amounts])


def _losses(domain: Domain, bidder: int, groups: dict[Award, list[Path]]) -> Iterator[Question]:
    for award, paths in groups.items():
        loss = _utility(domain, bidder, award).negated()
        yield Question(bidder, True, [[path.conditions for path in paths]], loss, [*award.amounts])


def _utility(domain: Domain, bidder: int, award: Award) -> Quotient:
    pairs = zip(domain.bids[bidder], award.amounts, strict=True)
    return award.payment.minus(_total(_variable(bid).times(amount) for bid, amount in pairs))


def _variable(name: str) -> Quotient:
    return Quotient(Polynomial.variable(name))


def _number(number: float) -> Quotient:
    return Quotient.of(decimal(number))


def _total(terms: Iterator[Quotient]) -> Quotient:
    return reduce(Quotient.plus, terms, _NOTHING)
