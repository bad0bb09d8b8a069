"""Find the transmit power that is best for the base station, given a relay's bid.

At the power P, a link earns a·Γ(P), is bid at b·P plus a constant, and causes interference that
costs C(P). For every relaying scheme and both interference models, a·Γ(P) − b·P − C(P) is a
constant plus

    Σ over four terms of  w · ln(1 + q·P)   −   slope · P.

With the uplink cost this is not concave, and settling for a local maximum would let a relay gain by
misreporting. So the global maximum is found, by comparing both ends of the range with the
stationary points. Those are roots of a polynomial of degree four at most.
"""

import math

import numpy as np

from mechanisms.radio.formulas import AMPLIFY, DECODE, NORMAL, Channels
from mechanisms.support.arrays import Floats, Ints
from mechanisms.support.compiling import compiled

Four = tuple[float, float, float, float]
Quartic = tuple[float, float, float, float, float]  # coefficients, the constant term first


@compiled
def best_powers(
    channels: Channels, revenue_per_mbps: float, bids: Floats, i: Ints, j: Ints, most_w: Floats
) -> Floats:
    """For each of N links, the P in [0, most_w] that maximises a·Γ(P) − b·P − C(P).

    `bids`, `most_w` and the result have an entry for each link from relay `i[n]` to destination
    `j[n]`. Two of the objective's logarithms come from the rate, and two from the uplink cost. The
    linear cost adds to the slope.

    The range ends at `most_w`, or sooner if the rate stops rising, since more power then only costs
    more. P is rescaled so that this range is [0, 1], which `_best_share` searches.
    """
    power_w = np.zeros(len(bids))
    revenue_per_nat, cost_per_nat = revenue_per_mbps * channels.mbps_per_nat, channels.cost_per_nat
    for n in range(len(bids)):
        first_hop, direct = channels.first_hop[i[n]], channels.direct[j[n]]
        gain, inr = channels.sinr_per_watt[i[n], j[n]], channels.inr_per_watt[i[n]]
        rising, falling, saturation_w = _rate_terms(channels.scheme, first_hop, direct, gain)
        top_w = min(most_w[n], saturation_w)
        if top_w > 0:
            w = revenue_per_nat, -revenue_per_nat, -cost_per_nat, cost_per_nat
            q = (
                rising * top_w,
                falling * top_w,
                inr * top_w,
                inr / (1 + channels.uplink_snr[j[n]]) * top_w,
            )
            slope = (bids[n] + channels.cost_per_watt[i[n]]) * top_w
            power_w[n] = top_w * _best_share(w, q, slope)
    return power_w


@compiled
def capped_powers(channels: Channels, limit: float, lost_sinr: float, i: Ints, j: Ints) -> Floats:
    """For each link (i[n], j[n]), the most power whose interference cost is within `limit`.

    `lost_sinr` is the value of `formulas._lost_sinr` at which the uplink cost equals `limit`. The
    power is infinite if the cost never gets that high.
    """
    power_w = np.full(len(i), np.inf)
    for n in range(len(i)):
        snr, inr = channels.uplink_snr[j[n]], channels.inr_per_watt[i[n]]
        if channels.cost_per_watt[i[n]] > 0:
            power_w[n] = limit / channels.cost_per_watt[i[n]]
        elif snr > lost_sinr and inr > 0:
            power_w[n] = lost_sinr * (1 + snr) / ((snr - lost_sinr) * inr)
    return power_w


@compiled
def _rate_terms(
    scheme: int, first_hop: float, direct: float, gain: float
) -> tuple[float, float, float]:
    """(q₁, q₂, saturation power) for one link, whose second hop has an SINR of `gain` per watt.

    Up to the saturation power, ln(1 + s) is a constant + ln(1 + q₁·P) − ln(1 + q₂·P). Beyond it,
    s is constant. Only decode-and-forward saturates, where its first hop becomes the limit.
    """
    if scheme == NORMAL:
        return gain, 0.0, np.inf
    if scheme == AMPLIFY:
        falling = gain / (1 + first_hop)
        return falling * (1 + direct + first_hop) / (1 + direct), falling, np.inf
    if scheme != DECODE:
        return gain / (1 + direct), 0.0, np.inf
    if first_hop <= direct:
        return 0.0, 0.0, 0.0
    return gain / (1 + direct), 0.0, (first_hop - direct) / gain


@compiled
def _best_share(w: Four, q: Four, slope: float) -> float:
    """The x in [0, 1] that maximises Σ w·ln(1 + q·x) − slope·x, where no q is negative.

    Over a common denominator, which is positive, the derivative has a quartic numerator. So the
    maximum is at 0, at 1, or where that quartic changes sign. Of equal values, the least x wins.
    """
    # The derivative, Σ w·q / (1 + q·x) − slope, is brought over one denominator term by term.
    numerator, denominator = (-slope, 0.0, 0.0, 0.0, 0.0), (1.0, 0.0, 0.0, 0.0, 0.0)
    for t in range(4):
        numerator = _add(_times_line(numerator, q[t]), w[t] * q[t], denominator)
        denominator = _times_line(denominator, q[t])
    best, best_value, previous = 0.0, 0.0, 0.0
    for x in (*_roots(numerator), 1.0):
        if x > previous:
            value = -slope * x
            for t in range(4):
                value += w[t] * math.log1p(q[t] * x)
            if value > best_value:
                best, best_value = x, value
        previous = x
    return best


@compiled
def _roots(p: Quartic) -> Four:
    """Four points of [0, 1] in rising order, which include every point where p changes sign.

    A polynomial is monotone between the sign changes of its derivative. So the root of p's third
    derivative brackets those of the second, which bracket those of the first, and those bracket
    p's. A bracket with no sign change gives its upper end, so some points may not be roots.
    """
    cubic = _derivative(p)
    quadratic = _derivative(cubic)
    a = _sign_change(_derivative(quadratic), 0.0, 1.0)
    a, b = _sign_change(quadratic, 0.0, a), _sign_change(quadratic, a, 1.0)
    a, b, c = _sign_change(cubic, 0.0, a), _sign_change(cubic, a, b), _sign_change(cubic, b, 1.0)
    return (
        _sign_change(p, 0.0, a),
        _sign_change(p, a, b),
        _sign_change(p, b, c),
        _sign_change(p, c, 1.0),
    )


@compiled
def _sign_change(p: Quartic, low: float, high: float) -> float:
    """The point of [low, high] where p, which is monotone there, changes sign; or else `high`.

    This is Newton's method, safeguarded by bisection: the root stays between `low` and `high`, and
    a step that would leave that bracket goes to its midpoint instead.
    """
    negative_at_low = _at(p, low) < 0
    if negative_at_low == (_at(p, high) < 0):
        return high
    derivative, x = _derivative(p), low
    for _ in range(2000):
        value = _at(p, x)
        step = value / _at(derivative, x)
        if value == 0 or abs(step) <= 1e-15 * x or high - low <= 1e-15 * high:
            break
        if (value < 0) == negative_at_low:
            low = x
        else:
            high = x
        x -= step
        if not low < x < high:
            x = (low + high) / 2
    return x


@compiled
def _at(p: Quartic, x: float) -> float:
    """p(x), by Horner's rule."""
    return p[0] + x * (p[1] + x * (p[2] + x * (p[3] + x * p[4])))


@compiled
def _derivative(p: Quartic) -> Quartic:
    return p[1], 2 * p[2], 3 * p[3], 4 * p[4], 0.0


@compiled
def _times_line(p: Quartic, q: float) -> Quartic:
    """p · (1 + q·x)."""
    return _add(p, q, (0.0, p[0], p[1], p[2], p[3]))


@compiled
def _add(p: Quartic, factor: float, other: Quartic) -> Quartic:
    """p + factor · other."""
    return (
        p[0] + factor * other[0],
        p[1] + factor * other[1],
        p[2] + factor * other[2],
        p[3] + factor * other[3],
        p[4] + factor * other[4],
    )
