"""Four truthful auctions, and variants of them that each change one step.

Most variants are flawed and some only look it. None says which: ask `benchmarks.brute_force`.
"""

from benchmarks.designs import Design
from benchmarks.variants import greedy, second_price, uniform_price, vcg

VARIANTS: list[Design] = [
    *second_price.variants,
    *vcg.variants,
    *greedy.variants,
    *uniform_price.variants,
]
