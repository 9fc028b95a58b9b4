"""An interferometer's measurements, from UVFITS or from a table."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...errors import InputError
from ...validation import Array

MAX_SAMPLES = 2 * 10**7  # a solve takes about 250 bytes for each


@dataclass(frozen=True)
class Visibilities:
    """An interferometer's Stokes I samples, y = ∫ I(l, m) exp(+2πi (u l + v m)), with l east.

    `read_visibilities` returns them, and `separate` takes them. Leave out flagged samples.

    Parameters
    ----------
    u, v : ndarray
        Each sample's baseline, in wavelengths.
    y : ndarray
        The complex samples, in Jy.
    weights : ndarray
        1/σ², where σ is the noise of the real part, and also of the imaginary part.
    w : ndarray, optional
        The baseline towards the source. It only decides whether to warn that the field is too wide.
    noise_known : bool, default True
        If False, the weights are only relative, and there is no reduced χ².
    cards : dict, optional
        FITS keywords for the images that are written, such as the phase centre's CRVAL1 and CRVAL2.

    Examples
    --------
    >>> import numpy as np, spsbench as sb
    >>> u, v = np.array([3e6, 6e7]), np.array([4e6, 8e7])
    >>> seen = sb.Visibilities(u, v, y=np.array([2, 1j]), weights=np.ones(2))
    >>> seen.where(seen.lengths > 1e7).y.tolist()
    [1j]
    """

    u: Array = field(repr=False)
    v: Array = field(repr=False)
    y: Array = field(repr=False)
    weights: Array = field(repr=False)
    w: Array | None = field(default=None, repr=False)
    noise_known: bool = True
    cards: dict[str, str | float] = field(default_factory=dict)

    @property
    def lengths(self) -> Array:
        """Of the baselines, in wavelengths."""
        return np.hypot(self.u, self.v)

    def where(self, keep: Array) -> "Visibilities":
        """The samples that `keep` selects, as a boolean mask or as indices."""
        arrays = {name: it[keep] for name, it in vars(self).items() if isinstance(it, np.ndarray)}
        return replace(self, **arrays)  # type: ignore[arg-type]


def unflagged(seen: Visibilities) -> Visibilities:
    """Without the samples whose weight is not a positive number, or whose values are not finite."""
    keep = seen.weights > 0
    for values in seen.weights, seen.y, seen.u, seen.v:
        keep &= np.isfinite(values)
    if not keep.any():
        raise InputError(f"all of its {keep.size:,} samples are flagged")
    return seen.where(keep)


def check_count(samples: int) -> None:
    if samples > MAX_SAMPLES:
        raise InputError(
            f"it has {samples:,} samples or more, past the size limit of {MAX_SAMPLES:,}; "
            "average it in time or frequency"
        )
