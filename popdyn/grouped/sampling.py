"""Drawing from tables of probabilities, with rare values oversampled."""

import numpy as np

LEVEL = 0.75  # of an equal share, up to which rare values are oversampled
NEGLIGIBLE = 1e-50  # a rarer value is not: messages are too coarse there
_STRIDES = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19]) % 1


def evenly_spread(rng: np.random.Generator, count: int, axes: int) -> np.ndarray:
    """[axis, point]: each point is uniform, and together they cover the first axes evenly."""
    points, even = rng.random((axes, count)), min(axes, len(_STRIDES))
    points[:even] = (points[:even, :1] + np.outer(_STRIDES[:even], np.arange(count))) % 1
    return points


def choose(weights: np.ndarray, rows: np.ndarray | int, uniform: np.ndarray) -> np.ndarray:
    """For each of the `rows` of the weights, a column, by inverting its distribution."""
    cumulative = np.cumsum(weights, axis=1)
    cumulative /= np.maximum(cumulative[:, -1:], 1e-300)
    cumulative += np.arange(len(weights))[:, None]
    found = np.searchsorted(cumulative.ravel(), rows + uniform * (1 - 1e-9), side="right")
    return found - rows * weights.shape[1]


def top_up(laws: np.ndarray) -> np.ndarray:
    """The share of the samples that each value gets beyond its probability, along the last axis."""
    return np.maximum(LEVEL / laws.shape[-1] - laws, 0) * (laws > NEGLIGIBLE)


def tilted(
    laws: np.ndarray, rows: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """A value for each of the rows [draw, member] of `laws`, and a weight for each draw.

    In some draws, one member takes its value from the top-up. The weight undoes that.
    """
    (count, members), extra = rows.shape, top_up(laws) * min(1, 2 / rows.shape[1])
    *uniform, for_member = evenly_spread(rng, count, members + 1)
    ends = np.cumsum(np.column_stack([np.ones(count), extra.sum(axis=1)[rows]]), axis=1)
    point = (for_member * ends[:, -1])[:, None]
    favoured = (ends[:, :-1] <= point) & (point < ends[:, 1:])
    values = choose(np.vstack([laws, extra]), rows + len(laws) * favoured, np.transpose(uniform))
    density = 1 + np.sum(extra[rows, values] / laws[rows, values], axis=1)
    return values, ends[:, -1] / density
