"""How close a reconstruction is to its source."""

import numpy as np

from ..model.validation import Array


def jaccard_index(recovered: Array, source: Array) -> float:
    """Intersection over union of the exact non-zero supports; 1 if both are empty."""
    first, second = recovered != 0, source != 0
    union = np.count_nonzero(first | second)
    return np.count_nonzero(first & second) / union if union else 1.0


def relative_error(recovered: Array, source: Array) -> float:
    """‖recovered − source‖₂ / ‖source‖₂."""
    return float(np.linalg.norm(recovered - source) / np.linalg.norm(source))
