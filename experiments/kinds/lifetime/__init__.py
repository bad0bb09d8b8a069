"""`lifetime`: one relay's best plan of bids, over the life of a battery that winning drains."""

SUMMARY = "Find a relay's best plan of bids over its battery's life, and what that gains."
OUTPUTS = ("relays.csv", "strategies.csv", "plan.csv")
