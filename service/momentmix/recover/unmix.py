"""The shares of known topics in a set of documents, from its word frequencies alone."""

import numpy as np
from scipy.optimize import nnls

from momentmix.arrays import Floats

RIDGE = 1e-9  # Splits a share evenly between topics that coincide.


def unmix(topics: Floats, frequencies: Floats, variances: Floats) -> tuple[Floats, float]:
    """The shares (k,) whose blend of `topics` (k, words) is nearest, and the χ² distance that remains."""
    precisions = 1 / np.where(variances > 0, variances, np.inf)
    scaled = topics * precisions
    # The added constants hold the shares' sum at 1.
    gram, pull = scaled @ topics.T + 1e3, scaled @ frequencies + 1e3
    root = np.linalg.cholesky(gram + RIDGE * np.diag(gram.diagonal()))
    shares = nnls(root.T, np.linalg.solve(root, pull), maxiter=100 * len(topics))[0]
    shares /= shares.sum()
    return shares, float((frequencies - shares @ topics) ** 2 @ precisions)
