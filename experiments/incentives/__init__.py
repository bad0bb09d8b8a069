"""The audit of any auction: best responses, every valuation, flaws, pairs, expectation, shrinking.

It knows only bidders, amounts and payments. All that it asks of an auction is in
`mechanisms.support.auction.Auction`.
"""
