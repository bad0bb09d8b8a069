"""Proving an auction truthful, by running its own code on symbols.

polynomials, conditions, solver    exact algebra, and Z3
paths, symbols, arrays             listing the paths through the code
stand_ins, watching, state         what keeps a user's code within the tracer's sight
replay                             the check of each path against the untouched code
lies, prover                       the questions to Z3, and the verdict
"""
