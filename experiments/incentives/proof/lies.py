"""The questions to Z3: does some lie pay, and does some truthful bidder make a loss?

For a bidder, and a path A for the truth and a path B for the lie: are there bids on A, and a lie
that leads to B, with p_B − v·x_B > p_A − v·x_A? The paths that give the bidder the same award are
asked about together.
"""

from collections.abc import Iterable, Iterator
from functools import reduce
from itertools import product
from typing import NamedTuple

from experiments.incentives.proof.conditions import Condition, Domain, Ends, lie_of, value_of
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
    ends: Ends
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


class _Group(NamedTuple):
    """What the paths of a group have in common."""

    award: Award
    ends: Ends


def questions(domain: Domain, paths: list[Path], has_myersons: bool) -> Iterator[Question]:
    """Those that algebra alone does not answer with no. The lies come first."""
    asked = [(bidder, _grouped(paths, bidder)) for bidder in range(len(domain.bids))]
    every = [_lies(domain, bidder, groups, has_myersons) for bidder, groups in asked]
    if not has_myersons:
        every += [_losses(domain, bidder, groups) for bidder, groups in asked]
    for some in every:
        yield from (one for one in some if 1 in domain.possible_signs(one.gain.numerator))


def _grouped(paths: list[Path], bidder: int) -> dict[_Group, Alternatives]:
    groups: dict[_Group, dict[frozenset[Condition], list[Condition]]] = {}
    for path in paths:
        group = groups.setdefault(_Group(path.awards[bidder], path.ends), {})
        group[frozenset(path.conditions)] = path.conditions
    return {group: list(members.values()) for group, members in groups.items()}


def _lies(
    domain: Domain, bidder: int, groups: dict[_Group, Alternatives], has_myersons: bool
) -> Iterator[Question]:
    names = {bid: lie_of(bid) for bid in domain.bids[bidder]}
    lying = dict(_renamed(group, members, names) for group, members in groups.items())
    own = {*names, *names.values()}
    for (honest, honest_paths), (lie, lie_paths) in product(groups.items(), lying.items()):
        if any(name not in own for name, _ in honest.ends ^ lie.ends):
            continue  # the rivals' bids differ
        ends = honest.ends | lie.ends
        if has_myersons:  # a higher bid must not get more: (lie − v)·(x_lie − x) ≤ 0
            ((bid, told),) = names.items()
            rise = lie.award.amounts[0].minus(honest.award.amounts[0])
            gain = Quotient(value_of(told, ends) - value_of(bid, ends)).times(rise)
        else:
            gain = _utility(names, ends, lie.award).minus(_utility(names, ends, honest.award))
        amounts = [*honest.award.amounts, *lie.award.amounts]
        yield Question(bidder, False, [honest_paths, lie_paths], ends, gain, amounts)


def _renamed(
    group: _Group, members: Alternatives, names: dict[str, str]
) -> tuple[_Group, Alternatives]:
    amounts, payment = group.award
    award = Award(tuple(amount.renamed(names) for amount in amounts), payment.renamed(names))
    ends = frozenset((names.get(name, name), end) for name, end in group.ends)
    renamed = {p: p.renamed(names) for p in {p for member in members for p, _ in member}}
    conditions = [[Condition(renamed[p], signs) for p, signs in member] for member in members]
    return _Group(award, ends), conditions


def _losses(domain: Domain, bidder: int, groups: dict[_Group, Alternatives]) -> Iterator[Question]:
    for (award, ends), members in groups.items():
        loss = _utility(domain.bids[bidder], ends, award).negated()
        yield Question(bidder, True, [members], ends, loss, [*award.amounts])


def _utility(bids: Iterable[str], ends: Ends, award: Award) -> Quotient:
    valuations = (Quotient(value_of(bid, ends)) for bid in bids)
    return award.payment.minus(_total(map(Quotient.times, valuations, award.amounts)))


def _variable(name: str) -> Quotient:
    return Quotient(Polynomial.variable(name))


def _number(number: float) -> Quotient:
    return Quotient.of(decimal(number))


def _total(terms: Iterator[Quotient]) -> Quotient:
    return reduce(Quotient.plus, terms, _NOTHING)
