"""`separate`: all that `spsbench solve` does, but for writing files."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import InputError, nearest, warn
from ..linalg import deadline, fft
from ..model.convolutions import Convolution
from ..solvers.run import HALT
from ..solvers.solving import Result, solve
from ..validation import Array
from . import sky
from .bumps import warn_of_swallowing
from .misfits import unexplained_share, warn_of_a_poor_fit
from .posing import Posed, posed, split_options
from .readers.inputs import Data, Reading
from .refitting import refit
from .settings import Settings
from .stages import Stages

SOLVING = "strategy", "stop", "tol", "max_iterations", "threads"


@dataclass(frozen=True)
class Separation:
    """The parts that the command shows: refitted if `refitted`. `result` is the certified optimum.

    For samples of a spectrum, `residual` is the dirty image of what the parts leave unexplained.
    """

    sparse: Array = field(repr=False)
    smooth: Array = field(repr=False)
    residual: Array = field(repr=False)
    settings: Settings
    result: Result
    refitted: bool
    reduced_chi2: float | None  # where the noise is known
    predicted: Array = field(repr=False)  # the measurements that the parts would give
    posed: Posed = field(repr=False)
    unexplained: float


def separate(data: Data, **options: Any) -> Separation:
    """Split an array, `Visibilities` or a file. The options are those of `spsbench solve`.

    `auto` is on unless it is switched off, and `psf` may be an array.
    """
    known = [*SOLVING, "progress", "time_limit", *vars(Reading()), *vars(Settings())]
    for name in set(options) - set(known):
        raise InputError(f"unknown option {name!r}{nearest(name, known)}")
    stages = Stages(options.get("time_limit"), options.get("progress", False))
    found = posed(data, *split_options({"auto": True} | options), stages)
    return finish(found, stages, options)


def finish(found: Posed, stages: Stages, options: dict[str, Any]) -> Separation:
    """Solve and refit, with those of the `options` that are in `SOLVING`."""
    solving = {name: options[name] for name in SOLVING if name in options}
    with fft.using(threads=solving.get("threads")):
        with stages.during("solving"):
            result = solve(found.problem, progress=stages.progress, **solving)
        return _separation(found, result, _refitted(found, result, stages))


def _refitted(found: Posed, result: Result, stages: Stages) -> tuple[Array, Array] | None:
    if found.refits and not HALT.is_set():
        try:
            with stages.during("refitting"):
                deadline.check()
                return refit(found.problem, result)
        except deadline.OutOfTime:
            warn("the refit was cut short, so the parts keep the threshold's bias")
    return None


def _separation(found: Posed, result: Result, parts: tuple[Array, Array] | None) -> Separation:
    """Measure what the parts leave, and warn of what is wrong with them."""
    given, chi2 = found.given, None
    sparse, smooth = parts or (result.sparse, result.smooth)
    if found.settings.scale and given.image is not None and not HALT.is_set():
        warn_of_swallowing(sparse, smooth, given.image, found.settings.scale)
    predicted = given.operator.apply(sparse + smooth)
    if found.beam:  # so that the parts add up to the map, in its Jy/beam
        sparse, smooth = (_blurred(found, part) for part in (sparse, smooth))
        sparse[np.abs(sparse) < 1e-6 * np.abs(sparse).max()] = 0
        predicted = sparse + smooth
    misfit = given.y - predicted
    if found.field and found.field.seen.noise_known:
        chi2 = float(np.mean(given.weights * np.abs(misfit) ** 2)) / 2
    if given.image is None and not found.strays and not HALT.is_set():
        strays = found.field and sky.warns_of_a_source_outside(found.field, misfit)
        if not strays:
            warn_of_a_poor_fit(given, misfit, chi2)
    share = unexplained_share(given.y, misfit, found.problem.weights)
    images = sparse, smooth, given.as_image(misfit)
    return Separation(*images, found.settings, result, bool(parts), chi2, predicted, found, share)


def _blurred(found: Posed, image: Array) -> Array:
    from scipy.signal import fftconvolve

    assert isinstance(found.given.operator, Convolution)
    kernel, mode = found.given.operator.kernel, found.settings.edges
    margins = [(side // 2,) * 2 for side in kernel.shape]
    padded = np.pad(image, margins, "symmetric" if mode == "reflect" else "wrap")
    return fftconvolve(padded, kernel, "valid")
