"""A recovered mixture of Gaussians, in the sender's units."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.linalg import solve_triangular

from momentmix.arrays import Floats
from momentmix.kinds.gaussian.report import GaussianComponent, GaussianFit, GaussianReport
from momentmix.kinds.protocol import Words
from momentmix.kinds.report import candidates
from momentmix.kinds.rows import Rows
from momentmix.kinds.settings import Method
from momentmix.kinds.table import listing
from momentmix.recover.gaussians import Gaussians
from momentmix.recover.model import CovarianceType
from momentmix.sketch.sample_cells import SampleCells

if TYPE_CHECKING:
    from momentmix.kinds.gaussian.sketch import GaussianSketch

POOR_FIT = 0.05  # The misfit of a uniform distribution is 0.03, and that of an exponential 0.7.
FEW_ROWS = 10  # Besides one for each column of a full covariance.
MOST_ROWS = 0.9  # The share of the rows that the paper's method should see directly.
FARTHEST = 1e100  # In standard deviations, so that squared distances stay finite.


@dataclass(frozen=True)
class GaussianModel:
    found: Gaussians
    columns: tuple[str, ...]
    method: Method
    covariance_type: CovarianceType
    cells: SampleCells
    """Those that it was recovered from, glitches included."""
    covered: float

    @property
    def weights(self) -> Floats:
        return self.found.model.weights

    @property
    def means(self) -> Floats:
        return self.found.centre + self.found.model.means * self.found.scale

    @property
    def covariances(self) -> Floats:
        scaled = self.found.model.covariances
        return (scaled + scaled.swapaxes(1, 2)) / 2 * np.outer(self.found.scale, self.found.scale)

    @cached_property
    def _fitted(self) -> float:
        return float(self.cells.mass[~self.cells.bulk.glitch].sum())

    @cached_property
    def _set_aside(self) -> float:
        return float(self.cells.mass[self.cells.bulk.glitch].sum())

    def report(self, ids: Sequence[int], words: Words = 20) -> GaussianReport:
        found, means, covariances = self.found, self.means.tolist(), self.covariances
        return GaussianReport(
            count=self.cells.mass.sum(),
            k=len(ids),
            method=self.method,
            estimator=found.estimator,
            candidates=candidates(found.trials, self._fitted),
            warnings=[*self._about_the_rows(), *self._about_the_fit(ids)],
            columns=list(self.columns),
            covariance_type=self.covariance_type,
            covered=self.covered,
            set_aside=self._set_aside,
            fit=GaussianFit(
                log_likelihood=found.log_likelihood,
                misfit=found.misfit,
                moment_residual=found.moment_residual,
            ),
            components=[
                GaussianComponent(
                    id=ids[j],
                    weight=self.weights[j],
                    weight_se=None if found.weight_errors is None else found.weight_errors[j],
                    mean=means[j],
                    mean_se=None
                    if found.mean_errors is None
                    else (found.mean_errors[j] * found.scale).tolist(),
                    covariance=covariances[j].tolist(),
                )
                for j in range(len(ids))
            ],
        )

    def _about_the_rows(self) -> Iterator[str]:
        bulk = self.cells.bulk
        if self._set_aside:
            offsets = np.abs(self.cells.means - bulk.centre) + np.sqrt(self.cells.variances)
            worst = np.unique((offsets / bulk.scale)[bulk.glitch].argmax(axis=1))
            yield (
                f"Set aside as glitches: {self._set_aside:g} of the rows, far outside the rest in "
                f"{listing([self.columns[j] for j in worst], 5)}. They are in no component."
            )
        if self._fitted > 1 and (stuck := [self.columns[j] for j in np.flatnonzero(bulk.spread == 0)]):
            yield f"No variation in {listing(stuck, 5)}: the variance given there is only the floor."
        if self.method == "prony" and self.covered < MOST_ROWS * self._fitted:
            yield (
                f"The projected moments are exact for {self.covered / self._fitted:.0%} of the rows. "
                "The rest were summarised on other axes, and were carried over approximately."
            )

    def _about_the_fit(self, ids: Sequence[int]) -> Iterator[str]:
        needed = FEW_ROWS + len(self.columns) * (self.covariance_type == "full")
        if thin := [str(ids[j]) for j in np.flatnonzero(self.weights * self._fitted < needed).tolist()]:
            names = f"component{'s' * (len(thin) > 1)} {', '.join(thin)}"
            yield f"Too few rows to trust {names}: fewer than {needed}. Send more, or lower k."
        for a, b in self.found.blurred:
            yield f"The rows cannot tell components {ids[a]} and {ids[b]} apart. Send more, or lower k."
        if self.found.misfit > POOR_FIT:
            remedy = "a larger k" if self.covariance_type == "full" else "a larger k or covariance=full"
            yield (
                f"The rows are far from Gaussian within the components (misfit {self.found.misfit:.2f}). "
                f"Read the components as a summary and their errors as too small, or try {remedy}."
            )
        elif self.found.rejected:
            yield (
                "The mixture does not quite match the rows' moments (residual "
                f"{self.found.moment_residual:.3g}), so its standard errors are too small."
            )

    @cached_property
    def _whitening(self) -> Floats:
        """(k, d, d), taking a scaled offset from each mean to standard normal."""
        roots = np.linalg.cholesky(self.found.model.covariances)
        return np.array([solve_triangular(root, np.eye(len(root)), lower=True) for root in roots])

    def _posterior(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """For scaled points: the shares (k, n), the squared distances (k, n) and the log-densities (n,)."""
        distances = np.array(
            [
                np.square((points.clip(-FARTHEST, FARTHEST) - mean) @ whitening.T).sum(axis=1)
                for mean, whitening in zip(self.found.model.means, self._whitening, strict=True)
            ]
        )
        heights = np.log(self._whitening.diagonal(axis1=1, axis2=2) / self.found.scale / np.sqrt(2 * np.pi))
        joint = (np.log(self.weights) + heights.sum(axis=1))[:, None] - distances / 2
        shares = np.exp(joint - joint.max(axis=0))
        return shares / shares.sum(axis=0), distances, joint.max(axis=0) + np.log(shares.sum(axis=0))

    def predict(self, batch: Rows) -> tuple[Floats, Floats]:
        shares, _, densities = self._posterior((batch.values - self.found.centre) / self.found.scale)
        return shares.T, densities

    def explain(self, summary: "GaussianSketch") -> tuple[Floats, float]:
        """The shortfall is the rows' excess squared distance from their components, per three standard
        deviations of a single row's."""
        if not summary.count:
            return self.weights, 0.0
        cells, (centre, scale) = summary.samples.cells, (self.found.centre, self.found.scale)
        own = cells.bulk
        cells = cells.select(~own.glitch)
        unit = np.maximum(scale, own.scale / FARTHEST**0.5)  # Keeps the squares of absurd rows finite.
        within = np.zeros(len(self.weights))
        if cells.wide:
            values, weights = (cells.means - centre) / scale, cells.mass
            pooled = cells.pooled / unit / unit[:, None] / weights.sum()
            within = (self._whitening @ pooled * self._whitening).sum(axis=(1, 2))
        else:
            values, weights, _ = cells.points(centre, unit)
        shares, distances, _ = self._posterior(values)
        excess = (shares * (distances + within[:, None])).sum(axis=0) @ weights / weights.sum() - len(scale)
        spread = 3 * np.sqrt(2 * len(scale)) * (1 + 1 / np.sqrt(max(weights.sum(), 1)))
        return shares @ weights / weights.sum(), float(np.clip(excess / spread, 0, 1e6))

    def signatures(self) -> list[Any]:
        """Each component's means and standard deviations."""
        deviations = np.sqrt(self.found.model.covariances.diagonal(axis1=1, axis2=2)) * self.found.scale
        return list(np.stack([self.means, deviations], axis=1).tolist())

    def distances(self, signatures: Sequence[Any]) -> Floats:
        """From the Bhattacharyya distance by columns, with a tenth of each one's spread as slack."""
        ours, theirs = np.array(self.signatures())[:, None], np.array(signatures)
        gaps = (ours[:, :, 0] - theirs[:, 0]) / self.found.scale
        a, b = (
            np.hypot(side / self.found.scale, 0.1).clip(max=FARTHEST)
            for side in (ours[:, :, 1], theirs[:, 1])
        )
        apart = gaps.clip(-FARTHEST, FARTHEST) ** 2 / (a**2 + b**2) / 4 + np.log((a / b + b / a) / 2) / 2
        total: Floats = apart.sum(axis=-1) / max(1, len(self.columns) / 32)
        return total / (total + 0.2)
