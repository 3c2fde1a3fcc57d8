"""A broad peak inside the box, and a narrow, higher one on its boundary."""

import numpy as np

from benchmarks.regret.field.landscape import Landscape, Real


def two_peaks(dim: int, bound: int) -> Landscape:
    """The first `bound` inputs of the narrow peak are at their upper end."""
    broad, narrow = np.full(dim, 0.35), np.where(np.arange(dim) < bound, 1.0, 0.6)

    def loss(x: np.ndarray) -> float:
        near, far = ((x - broad) / 0.3) ** 2, ((x - narrow) / (0.1 * np.sqrt(dim))) ** 2
        return -max(np.exp(-near.sum() / 2), 1.5 * np.exp(-far.sum() / 2))

    return Landscape([Real(0, 1)] * dim, loss, -1.5, 0.01)
