"""How close a reconstruction is to its source."""

import numpy as np

from ..validation import Array


def jaccard_index(recovered: Array, source: Array) -> float:
    """Intersection over union of the exact non-zero supports; 1 if both are empty."""
    first, second = recovered != 0, source != 0
    union = np.count_nonzero(first | second)
    return np.count_nonzero(first & second) / union if union else 1.0


def relative_error(recovered: Array, source: Array) -> float:
    """‖recovered − source‖₂ / ‖source‖₂."""
    return float(np.linalg.norm(recovered - source) / np.linalg.norm(source))


def scores(sparse: Array, smooth: Array, truth: tuple[Array, Array]) -> dict[str, float]:
    """The grain is the smooth part's error less its 5×5 running mean, relative to the source."""
    from scipy.ndimage import uniform_filter

    found, (spikes, source) = {}, (np.reshape(part, sparse.shape) for part in truth)
    if spikes.any():
        found["jaccard"] = jaccard_index(sparse, spikes)
        found["sparse_error"] = relative_error(sparse, spikes)
    if source.any():
        found["smooth_error"] = relative_error(smooth, source)
        fine = smooth - source - uniform_filter(smooth - source, 5, mode="wrap")
        found["grain"] = float(np.linalg.norm(fine) / np.linalg.norm(source))
    return found
