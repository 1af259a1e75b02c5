"""Setting up latent classes from the first rows of a stream, and reading levels off them."""

import numpy as np

from cpdstream.core.arrays import LARGEST_VALUE, Floats
from cpdstream.methods.mcpd._latent_classes import (
    LOG_UNIT_SHARE,
    ColumnType,
    LatentClasses,
    log_scale,
)

# The variance within a class is measured between each row and its neighbour of this rank. That is
# near enough to share the row's class even if the class is rare, and too far to be alike by luck.
NEIGHBOUR = 3
# In finding neighbours, no one column counts for more than this many times its variance.
LARGEST_SQUARE = 10
# Groups stay apart if joining them costs this many times (√rows + √columns)². The best split of
# pure noise costs about 2/π times that.
APART = 1.5
# Where a scale is needed, this share of a column's whole variance stands in for too little noise.
LEAST_SHARE = 0.02


def initialise(model: LatentClasses, first_rows: Floats) -> None:
    """Give a fresh model the column types, units, variances and classes that suit some rows.

    The commonest class comes first, and half of the capacity is left for later kinds of row.

    Args:
        model: Has seen no row.
        first_rows: Shape (rows, columns), at least five rows, with NaN for missing cells.
    """
    types, units = np.asarray(model.types), np.asarray(model.units)
    for column, values in enumerate(first_rows.T):
        declared = model.declared[column]
        if not declared:
            types[column] = infer_type(values)
        # The units scale with the columns, so the model is the same at any scale. A Gaussian
        # column needs no unit, and a declared flag is on when it is 1.
        if types[column] == ColumnType.LOG:
            units[column] = LOG_UNIT_SHARE * _small_size(values)
        elif types[column] == ColumnType.BERNOULLI and not declared:
            units[column] = _small_size(values)
    with np.errstate(over="ignore"):
        cells = (first_rows / np.where(units > 0, units, 1)).clip(-LARGEST_VALUE, LARGEST_VALUE)
    cells = np.where(types == ColumnType.LOG, log_scale(cells), cells)
    cells = np.where(types == ColumnType.BERNOULLI, cells.clip(0, 1), cells)
    within, whole = _variances(cells)
    counts, sums = _group(cells, np.maximum(within, LEAST_SHARE * whole), (model.capacity + 1) // 2)
    overall = sums.sum(axis=0) / np.maximum(counts.sum(axis=0), 1)
    model.seed(counts, np.where(counts > 0, sums / np.maximum(counts, 1), overall), within)


def infer_type(column: Floats) -> ColumnType:
    """Gaussian if a value is negative, Bernoulli if all but the zeros are equal, and else log.

    >>> [infer_type(np.array(x)).name for x in ([0, 1, 1], [0, 5, 5], [3, 9, 4], [-1, 2])]
    ['BERNOULLI', 'BERNOULLI', 'LOG', 'GAUSSIAN']
    """
    if (column < 0).any():
        return ColumnType.GAUSSIAN
    positive = column[column > 0]
    return ColumnType.BERNOULLI if (positive == positive[:1]).all() else ColumnType.LOG


def _small_size(column: Floats) -> float:
    """The lower quartile of the sizes other than 0, or 0 if there are none."""
    sizes = np.sort(np.abs(column[np.abs(column) > 0]))
    return float(sizes[len(sizes) // 4]) if len(sizes) else 0.0


def column_levels(model: LatentClasses, mixes: Floats) -> tuple[Floats, Floats]:
    """What two mixes of the classes, of shape (2, capacity), imply for the columns.

    Returns:
        Each column's level under each mix, in its own units, and the distance between the two in
        standard deviations within a class.
    """
    means, pooled = np.asarray(model.means), np.asarray(model.pooled_variances)
    levels = (mixes[:, :, None] * means).sum(axis=1)
    # A column without noise is measured by how far its classes lie apart.
    apart = np.ptp(means[: model.opened], axis=0)
    spread = np.sqrt(np.where(pooled > 0, pooled, LEAST_SHARE * apart**2))
    moved = np.abs(levels[1] - levels[0]) / np.where(spread > 0, spread, np.inf)
    logs = np.equal(model.types, ColumnType.LOG)
    with np.errstate(over="ignore"):
        levels[:, logs] = np.copysign(np.expm1(np.abs(levels[:, logs])), levels[:, logs])
    return levels * np.asarray(model.units), moved


def _variances(cells: Floats) -> tuple[Floats, Floats]:
    """Each column's variance within a class, from pairs of similar rows, and from all pairs."""
    squares = (cells[:, None] - cells) ** 2 / 2
    scales = _trimmed_mean(squares.reshape(-1, cells.shape[1]))
    with np.errstate(over="ignore"):
        relative = np.minimum(squares / np.where(scales > 0, scales, np.inf), LARGEST_SQUARE)
    shared = (~np.isnan(relative)).sum(axis=2)
    apart = np.where(shared, np.nansum(relative, axis=2) / np.maximum(shared, 1), np.inf)
    neighbours = apart.argsort(axis=1, kind="stable")[:, NEIGHBOUR : NEIGHBOUR + 2]
    rows = np.arange(len(cells))[:, None]
    return _trimmed_mean(squares[rows, neighbours].reshape(-1, cells.shape[1])), scales


def _group(cells: Floats, variances: Floats, most: int) -> tuple[Floats, Floats]:
    """Ward's clustering with missing cells: the counts and sums of each group, largest first."""
    counts, sums = 1.0 - np.isnan(cells), np.nan_to_num(cells)
    variances = np.where(variances > 0, variances, np.inf)

    def joining_costs(group: int) -> Floats:
        means = sums / np.maximum(counts, 1)
        weights = counts * counts[group] / np.maximum(counts + counts[group], 1)
        with np.errstate(over="ignore"):
            costs: Floats = (weights * (means - means[group]) ** 2 / variances).sum(axis=1)
        alive = counts.any(axis=1) & (np.arange(len(cells)) != group)
        return np.where(alive, np.minimum(costs, np.finfo(float).max), np.inf)

    limit = APART * (len(cells) ** 0.5 + np.isfinite(variances).sum() ** 0.5) ** 2
    costs = np.array([joining_costs(group) for group in range(len(cells))])
    groups = len(cells)
    while groups > most or costs.min() < limit:
        kept, joined = divmod(int(costs.argmin()), len(cells))
        for table in (counts, sums):
            table[kept] += table[joined]
            table[joined] = 0
        costs[kept] = costs[:, kept] = joining_costs(kept)
        costs[joined] = costs[:, joined] = np.inf
        groups -= 1
    order = np.argsort(-counts.sum(axis=1), kind="stable")[:groups]
    return counts[order], sums[order]


def _trimmed_mean(squares: Floats) -> Floats:
    """Column means, with the top tenth capped so that a spike sets no scale; 0 if empty."""
    present = (~np.isnan(squares)).sum(axis=0)
    caps = np.sort(squares, axis=0)[present * 9 // 10, np.arange(squares.shape[1])]
    capped = np.minimum(squares, np.where(caps > 0, 2 * caps, np.inf))
    means: Floats = np.nansum(capped, axis=0) / np.maximum(present, 1)
    return means
