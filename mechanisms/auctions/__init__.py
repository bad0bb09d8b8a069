"""The built-in auctions, and what reads their insides."""
