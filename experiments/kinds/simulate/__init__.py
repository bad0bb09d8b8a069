"""`simulate`: the repeated game, over independent replications."""

SUMMARY = "BidProfile repeated rounds of the Mesa model, with learners and draining batteries."
OUTPUTS = ("curves.csv", "learned.csv", "series.csv", "rounds*.csv")
