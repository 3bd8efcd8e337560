"""From a wide stream's subspace back to all of its columns."""

import numpy as np

from momentmix.arrays import Floats
from momentmix.recover.cloud import Cloud
from momentmix.recover.model import Model


def lift(cloud: Cloud, model: Model, shares: Floats, sampling: Floats) -> tuple[Model, Floats]:
    """Each component's own moments over the scaled columns, and how much overlap adds to the sampling
    variance (k, d) of its mean.

    In the subspace the means are the model's, with covariances `sampling` (k, r, r). The rest follows from
    the components' shares (k, n) of the points. A point stands for its cell's mean, plus its offset in the
    cell carried to every column by regression, plus the scatter that the regression leaves.
    """
    cells, axes, (values, weights, owners) = cloud.cells, cloud.axes, cloud.points
    pooled = cells.pooled / cloud.scale / cloud.scale[:, None]
    pooled += 1e-9 * (np.trace(pooled) or 1) / len(pooled) * np.eye(len(pooled))
    regression = np.linalg.solve(axes.T @ pooled @ axes, axes.T @ pooled)
    scatter, sizes = pooled - pooled @ axes @ regression, cells.relative_sizes(cloud.scale)
    cell_means = (cells.means - cloud.centre) / cloud.scale
    starts = np.flatnonzero(np.diff(owners, prepend=-1))
    # A point is (its cell as a unit vector, its value) @ basis.
    basis = np.vstack([cell_means - cell_means @ axes @ regression, regression])

    means, covariances = [], []
    for share in shares * weights / (shares @ weights).clip(min=1e-300)[:, None]:
        weighted = values * share[:, None]
        in_cell, sums = np.add.reduceat(share, starts), np.add.reduceat(weighted, starts)
        first = np.append(in_cell, sums.sum(axis=0))
        second = np.block([[np.diag(in_cell), sums], [sums.T, values.T @ weighted]]) - np.outer(first, first)
        means.append(first @ basis)
        covariances.append(basis.T @ second @ basis + (in_cell @ sizes) * scatter)

    lifted = Model(model.weights, np.array(means), np.array(covariances))
    inside, rows = cloud.project(lifted), (cloud.count * model.weights).clip(min=1)
    blurring = ((sampling - inside.covariances / rows[:, None, None]) @ regression * regression).sum(axis=1)
    return lifted._replace(means=lifted.means + (model.means - inside.means) @ regression), blurring
