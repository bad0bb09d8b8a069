"""How closely numbers are trusted. Each is a share of the number that its comment names."""

# Rounding in the built-in auctions. A value's size is the sum of the magnitudes that went into it.

#: Of a size: how far rounding can have moved the length of a path.
PATH_ERROR = 1e-15
#: Of a size: how far it can have moved a payment. Margins this close are tied.
PRICE_ERROR = 10 * PATH_ERROR
#: Of a price: with an error this large, the market is refused as ill-conditioned.
ILL_CONDITIONED_PRICE = 1e-3
#: Of a bid: with an error this large in where two margins cross, the audit searches instead.
ILL_CONDITIONED_CROSSING = 1e-5
#: Of a slope: two margins that are this close to parallel never cross.
PARALLEL = 1e-12
#: Of a bid: how far the exact audit stays from a jump.
BESIDE_A_JUMP = 1e-10
#: Of a bid: how precisely Myerson's payments locate a step of the allocation.
STEP_PRECISION = 1e-11

# Rounding in a user's auction. How it computes is not known.

#: Of a payment.
PAYMENT_ERROR = 1e-9
#: Of the total declared cost, since a payment may be a difference of two totals. Two clearings of
#: the same bids must agree this closely.
TOTAL_ERROR = 1e-12
#: Of the dearest job, on edge markets. 32-bit floats and large stand-ins leave this much.
EDGE_RESOLUTION = 1e-6
#: Of an amount that is computed, such as a power that is the root of a polynomial.
AMOUNT_ERROR = 1e-6

# The audit.

#: Of a bidder's true cost. Two other numbers that are this close count as the same, too.
COST_ERROR = 1e-9
#: Of a bidder's stake: an error bound above this could hide a lie that matters.
TOO_COARSE = 0.01
#: Of a bid: a range of bids narrower than this counts as a single bid, so a gain there is a tie.
TIE_WIDTH = 1e-7
#: Of the usual bid: the same, at a bid of 0.
TIE_WIDTH_AT_ZERO = 1e-5
#: Of a bid: no search splits an interval narrower than this.
FINEST_INTERVAL = 1e-9

# Proofs.

#: Of the money or the amounts in play: the real code must agree this closely with a path's formula.
REPLAY_ERROR = 1e-6
#: Of a bid: how near to the border of a path it is replayed.
BESIDE_A_BORDER = 1e-12
