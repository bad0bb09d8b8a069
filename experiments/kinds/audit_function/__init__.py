"""`audit-function`: the audit of any auction that is written as a Python function."""

SUMMARY = "Audit any auction that is written as a Python function."
OUTPUTS = ("claims.csv", "counterexamples")
