"""How close a reconstruction is to its source."""

import numpy as np

from ..validation import Array


def jaccard_index(recovered: Array, source: Array) -> float:
    """Measure how well two images agree on which pixels are not exactly zero.

    Parameters
    ----------
    recovered, source : ndarray
        The estimate and the truth, of one shape.

    Returns
    -------
    float
        The number of pixels that are nonzero in both, over the number that are in either. It is 1
        if both images are all zero.

    Raises
    ------
    ValueError
        If NumPy cannot broadcast the two shapes.

    Examples
    --------
    >>> import numpy as np, spsbench as sb
    >>> print(sb.jaccard_index(np.array([0, 2, 0, 1]), np.array([0, 3, 0, 0])))
    0.5
    """
    first = recovered != 0
    second = source != 0
    union = np.count_nonzero(first | second)
    return np.count_nonzero(first & second) / union if union else 1.0


def relative_error(recovered: Array, source: Array) -> float:
    """Measure the error of an estimate against the size of the truth.

    Parameters
    ----------
    recovered, source : ndarray
        The estimate and the truth, of one shape.

    Returns
    -------
    float
        ‖recovered − source‖₂ / ‖source‖₂. It is not finite if `source` is all zero.

    Raises
    ------
    ValueError
        If NumPy cannot broadcast the two shapes.

    Examples
    --------
    >>> import numpy as np, spsbench as sb
    >>> sb.relative_error(np.array([3, 5]), np.array([3, 4]))
    0.2
    """
    return float(np.linalg.norm(recovered - source) / np.linalg.norm(source))


def scores(sparse: Array, smooth: Array, truth: tuple[Array, Array]) -> dict[str, float]:
    """The grain is the smooth part's error less its 5×5 running mean, relative to the source."""
    from scipy.ndimage import uniform_filter

    found = {}
    spikes, source = (np.reshape(part, sparse.shape) for part in truth)
    if spikes.any():
        found["jaccard"] = jaccard_index(sparse, spikes)
        found["sparse_error"] = relative_error(sparse, spikes)
    if source.any():
        found["smooth_error"] = relative_error(smooth, source)
        fine = smooth - source - uniform_filter(smooth - source, 5, mode="wrap")
        found["grain"] = float(np.linalg.norm(fine) / np.linalg.norm(source))
    return found
