"""An interferometer's measurements, from UVFITS or from a table."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...validation import Array

MAX_SAMPLES = 2 * 10**7  # a solve takes about 250 bytes for each


@dataclass(frozen=True)
class Visibilities:
    """Stokes I: y = ∫ I(l, m) exp(+2πi (u l + v m)), with l to the east. None is flagged."""

    u: Array = field(repr=False)  # in wavelengths
    v: Array = field(repr=False)
    y: Array = field(repr=False)  # in Jy
    weights: Array = field(repr=False)  # 1/σ² of the real part, and of the imaginary part
    w: Array | None = field(default=None, repr=False)
    noise_known: bool = True  # else the weights are all one
    cards: dict[str, Any] = field(default_factory=dict)  # FITS keywords: the phase centre and more

    @property
    def lengths(self) -> Array:
        """Of the baselines, in wavelengths."""
        return np.hypot(self.u, self.v)

    def where(self, keep: Array) -> "Visibilities":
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
