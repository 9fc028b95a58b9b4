"""An interferometer's measurements, from UVFITS or from a table."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from ...errors import InputError
from ...validation import Array

MAX_SAMPLES = 2 * 10**7  # a solve takes about 250 bytes for each
JANSKYS = {"|jy|jansky": 1, "(?!(?-i:MJy))mjy": 1e-3, "[uμ]jy": 1e-6}


@dataclass(frozen=True)
class Visibilities:
    """An interferometer's Stokes I samples, y = ∫ I(l, m) exp(+2πi (u l + v m)), with l east.

    `read_visibilities` returns them, and `separate` takes them. Leave out flagged samples.

    Parameters
    ----------
    u, v : ndarray
        Each sample's baseline, in wavelengths.
    y : ndarray
        The complex samples, in `unit`.
    weights : ndarray
        1/σ², where σ is the noise of the real part, and also of the imaginary part.
    w : ndarray, optional
        The baseline towards the source. It only decides whether to warn that the field is too wide.
    noise_known : bool, default True
        If False, the weights are only relative, and there is no reduced χ².
    cards : dict, optional
        FITS keywords for the images that are written, such as the phase centre's CRVAL1 and CRVAL2.
    unit : str, default "Jy"
        Of the samples. It labels the images.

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
    unit: str = "Jy"

    @property
    def lengths(self) -> Array:
        """Of the baselines, in wavelengths."""
        return np.hypot(self.u, self.v)

    def where(self, keep: Array) -> "Visibilities":
        """The samples that `keep` selects, as a boolean mask or as indices."""
        arrays = {name: it[keep] for name, it in vars(self).items() if isinstance(it, np.ndarray)}
        return replace(self, **arrays)  # type: ignore[arg-type]


def unflagged(seen: Visibilities) -> Visibilities:
    """Without the samples whose weight is not a positive number, or whose values are not finite.

    Weights state no noise if they are all one, or if the samples scatter far less than they say.
    """
    keep = seen.weights > 0
    for values in seen.weights, seen.y, seen.u, seen.v:
        keep &= np.isfinite(values)
    if not keep.any():
        raise InputError(f"all of its {keep.size:,} samples are flagged")
    seen = seen.where(keep)
    order = np.argsort(seen.lengths)
    # Right weights give 0.9 or more, as the sky can only add to the noise.
    scatter = np.diff(abs(seen.y[order])) ** 2 * seen.weights[order[1:]]
    is_too_quiet = scatter.size >= 100 and scatter.mean() < 0.2
    are_ones = np.isin(seen.weights, (0.5, 1, 2)).all()  # also as the sum or mean of two hands
    return replace(seen, noise_known=not (are_ones or is_too_quiet))


def size_of(unit: str, sizes: dict[str, float]) -> float | None:
    """The `sizes` are those of units, by a pattern of their spellings."""
    return next((sizes[it] for it in sizes if re.fullmatch(it, unit, re.IGNORECASE)), None)


def check_count(samples: int) -> None:
    if samples > MAX_SAMPLES:
        raise InputError(
            f"it has {samples:,} samples or more, past the size limit of {MAX_SAMPLES:,}; "
            "average it in time or frequency"
        )
