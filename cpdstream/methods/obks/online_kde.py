"""A kernel density estimate that learns row by row in bounded memory."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cpdstream.core.arrays import Floats, as_table, mark_missing
from cpdstream.core.settings import Settings, setting
from cpdstream.errors import InputError
from cpdstream.methods.obks.kde._gaussians import LARGEST_DIMENSION
from cpdstream.methods.obks.kde._kernel_mixture import KernelMixture

__all__ = ["Components", "OnlineKDE"]


class Components(NamedTuple):
    """A normal mixture, without the bandwidth that smooths it.

    Attributes:
        weights: Shape (k,), summing to 1.
        means: Shape (k, dimension).
        covariances: Shape (k, dimension, dimension).
    """

    weights: Floats
    means: Floats
    covariances: Floats


@dataclass(frozen=True, kw_only=True)
class _Arguments(Settings):
    dimension: int = setting(1, "", low=1, high=LARGEST_DIMENSION)
    tolerance: float = setting(0.02, "", low=0, high=1)
    max_components: int = setting(32, "", low=1, high=256)
    refresh: Literal["scheduled", "every_row"] = setting("every_row", "")


class OnlineKDE:
    """The online kernel density estimate of Kristan, Leonardis and Skočaj.

    Rows are compressed into a few normal components with exactly their mean and covariance. A
    refresh fits a plug-in bandwidth, splits each component that no longer fits its rows, and
    merges components wherever that hardly changes the smoothed density.

    M. Kristan, A. Leonardis and D. Skočaj, "Multivariate Online Kernel Density Estimation with
    Gaussian Kernels", Pattern Recognition, 2011.

    Args:
        dimension: The number of columns, up to 16.
        tolerance: The Hellinger error that merging may cause.
        max_components: The most components that a refresh leaves, up to 256.
        refresh: "every_row", as published, or "scheduled": far faster, it pools each row into a
            near component and refreshes when the rows or `max_components` have doubled.

    >>> rng = np.random.default_rng(0)
    >>> kde = OnlineKDE(1)
    >>> kde.update(rng.normal(rng.choice([-3, 3], 2000)))
    >>> np.exp(kde.logpdf([-3, 0, 3])).round(1)
    array([0.2, 0. , 0.2])
    """

    def __init__(
        self,
        dimension: int,
        *,
        tolerance: float = 0.02,
        max_components: int = 32,
        refresh: Literal["scheduled", "every_row"] = "every_row",
    ) -> None:
        given = _Arguments.parse(
            {
                "dimension": dimension,
                "tolerance": tolerance,
                "max_components": max_components,
                "refresh": refresh,
            }
        )
        self._mixture = KernelMixture(
            given.dimension,
            limit=given.max_components,
            tolerance=given.tolerance,
            every_row=given.refresh == "every_row",
            first_refresh=1,
        )

    @property
    def rows(self) -> int:
        """How many rows have been learned."""
        return self._mixture.rows

    @property
    def components(self) -> Components:
        """A copy of the compressed rows."""
        held, count = self._mixture.components, self._mixture.count
        return Components(
            held.weights[:count] / self.rows,
            held.means[:count].copy(),
            held.covariances[:count].copy(),
        )

    @property
    def bandwidth(self) -> Floats:
        """A copy of the kernel's covariance matrix, which is added to that of every component."""
        return self._learned().bandwidth.copy()

    def update(self, rows: ArrayLike) -> None:
        """Learn one row, or many of shape (rows, dimension). Those with a gap are left out."""
        table = self._table(rows)
        self._mixture.learn(table[~np.isnan(table).any(axis=1)])

    def logpdf(self, rows: ArrayLike) -> Floats:
        """The log density at each row; for one with gaps, that of its other columns."""
        return self._learned().log_densities(self._table(rows))

    def _learned(self) -> KernelMixture:
        if not self.rows:
            raise InputError("the estimate has no rows yet; call update first")
        return self._mixture

    def _table(self, rows: ArrayLike) -> Floats:
        """Shape (rows, dimension), with NaN for what is missing, infinite or absurdly large."""
        dimension = self._mixture.components.dimension
        values = np.asanyarray(rows)
        if values.ndim < 2:
            values = values.reshape((-1, 1) if dimension == 1 else (1, -1))
        if values.shape[1:] != (dimension,):
            raise InputError(f"expected shape (rows, {dimension}), got {np.shape(rows)}")
        return mark_missing(as_table(values))
