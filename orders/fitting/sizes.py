"""A short table of sizes with the same mean as the orders' own."""

import numpy as np

from rationing.core.results import Array

MAX_ENTRIES = 12
_CANDIDATES = 300


def spread(values: Array, weights: Array, support: Array) -> Array:
    """Share each weight between the points on either side of its value, which keeps the mean."""
    if len(support) == 1:
        return np.array([weights.sum()])
    upper = np.clip(np.searchsorted(support, values), 1, len(support) - 1)
    up = (values - support[upper - 1]) / (support[upper] - support[upper - 1])
    count = len(support)
    return np.bincount(upper, weights * up, count) + np.bincount(
        upper - 1, weights * (1 - up), count
    )


def _support(values: Array, weights: Array) -> Array:
    """Whole sizes from the least value to the greatest, chosen so that orders move least."""
    points = np.unique([np.floor(values), np.ceil(values)])
    if len(points) <= MAX_ENTRIES:
        return points
    mass = spread(values, weights, points)
    # Sharing x between a and b adds the variance (x - a)(b - x). Its cost here is that over x, and
    # these running sums give the cost of any stretch at once.
    sums = np.cumsum([mass / points, mass, mass * points], axis=1)

    def cost(a: Array, b: Array) -> Array:
        inverse, plain, times = sums[:, b] - sums[:, a]
        return (points[a] + points[b]) * plain - times - points[a] * points[b] * inverse

    spaced = np.searchsorted(points, np.geomspace(points[0], points[-1], _CANDIDATES)[:-1])
    common = np.argsort(-mass, kind="stable")[:_CANDIDATES]
    chosen = np.array([0, len(points) - 1])
    while len(chosen) < MAX_ENTRIES:
        left = np.setdiff1d(np.append(spaced, common), chosen)
        place = np.searchsorted(chosen, left)
        below, above = chosen[place - 1], chosen[place]
        saved = cost(below, above) - cost(below, left) - cost(left, above)
        chosen = np.sort(np.append(chosen, left[saved.argmax()]))
    return points[chosen]


def size_table(sizes: Array) -> dict[int, float]:
    """Shares of at most 12 whole sizes. `sizes` may be fractions, but their mean is at least 1."""
    values, counts = np.unique(sizes, return_counts=True)
    weights = counts / len(sizes)
    if values[0] < 1:
        # No order can be smaller than 1, so the larger ones give up what the small ones gain.
        excess = np.maximum(values - 1, 0)
        values = 1 + excess * max(weights @ values - 1, 0) / max(weights @ excess, 1e-300)
    support = _support(values, weights)
    shares = spread(values, weights, support)
    return {
        int(size): float(share) for size, share in zip(support, shares, strict=True) if share > 0
    }
