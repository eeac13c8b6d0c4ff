"""A short table of sizes with the same mean as the orders' own.

An order of size `x` between two sizes `a < b` of the table counts as `(b - x) / (b - a)` of an
order of `a`, and the rest as one of `b`. That keeps the mean, and adds the variance
`(x - a)(b - x)`. The table starts with the least and the greatest size. It then takes, one at a
time, the size that most lowers the mean of

    (x - a)(b - x) / x  =  (a + b) - x - ab / x.

Running sums of `1`, `x` and `1 / x` over the orders give that cost for any `a` and `b` at once.
"""

import numpy as np

from rationing.core.results import Array

MAX_ENTRIES = 12
_CANDIDATES = 300


def spread(values: Array, weights: Array, support: Array) -> Array:
    """Share each weight between the points on either side of its value, which keeps the mean."""
    if len(support) == 1:
        return np.array([weights.sum()])
    count = len(support)
    upper = np.clip(np.searchsorted(support, values), 1, count - 1)
    lower = upper - 1
    share_up = (values - support[lower]) / (support[upper] - support[lower])
    moved_up = np.bincount(upper, weights * share_up, count)
    moved_down = np.bincount(lower, weights * (1 - share_up), count)
    return moved_up + moved_down


def _support(values: Array, weights: Array, entries: int) -> Array:
    """Whole sizes from the least value to the greatest, chosen so that orders move least."""
    points = np.unique([np.floor(values), np.ceil(values)])
    if len(points) <= entries:
        return points
    mass = spread(values, weights, points)
    running_sums = np.cumsum([mass / points, mass, mass * points], axis=1)

    def cost(low: Array, high: Array) -> Array:
        """Of having no size between the points at these positions."""
        sum_of_inverses, total_mass, sum_of_sizes = running_sums[:, high] - running_sums[:, low]
        a, b = points[low], points[high]
        return (a + b) * total_mass - sum_of_sizes - a * b * sum_of_inverses

    spaced = np.searchsorted(points, np.geomspace(points[0], points[-1], _CANDIDATES)[:-1])
    commonest = np.argsort(-mass, kind="stable")[:_CANDIDATES]
    chosen = np.array([0, len(points) - 1])
    while len(chosen) < entries:
        candidates = np.setdiff1d(np.append(spaced, commonest), chosen)
        place = np.searchsorted(chosen, candidates)
        below, above = chosen[place - 1], chosen[place]
        saving = cost(below, above) - cost(below, candidates) - cost(candidates, above)
        chosen = np.sort(np.append(chosen, candidates[saving.argmax()]))
    return points[chosen]


def size_table(
    sizes: Array, shares: Array | None = None, entries: int = MAX_ENTRIES
) -> dict[int, float]:
    """Shares of a few whole sizes. `sizes` may be fractions, but their mean is at least 1."""
    values, which = np.unique(sizes, return_inverse=True)
    weights = np.bincount(which, shares) / (len(sizes) if shares is None else 1)
    if values[0] < 1:
        # No order can be smaller than 1, so the larger ones give up what the small ones gain.
        excess = np.maximum(values - 1, 0)
        values = 1 + excess * max(weights @ values - 1, 0) / max(weights @ excess, 1e-300)
    support = _support(values, weights, entries)
    shares = spread(values, weights, support)
    return {
        int(size): float(share) for size, share in zip(support, shares, strict=True) if share > 0
    }
