"""The options that say how a user's data are taken."""

import os
from dataclasses import dataclass

from ...errors import InputError
from ...validation import Array, Shape

FilePath = str | os.PathLike[str]


@dataclass(frozen=True)
class Reading:
    """How the data are taken. The names are those of the flags of `spsbench solve`."""

    shape: Shape | None = None
    hdu: str | None = None
    column: str | None = None
    row: int | None = None
    unweighted: bool = False
    decimal: str | None = None
    ratio: float | None = None
    seed: int = 0
    psf: FilePath | Array | None = None
    pixel: str | None = None
    uv_min: float | None = None
    auto: bool = True
    refit: bool | None = None
    keep_blank: bool = False

    def __post_init__(self) -> None:
        if self.ratio is not None and self.psf is not None:
            raise InputError("give --ratio or --psf, not both")

    @property
    def has_baselines(self) -> bool:
        """Whether the options say that the data are visibilities."""
        return self.pixel is not None or self.uv_min is not None
