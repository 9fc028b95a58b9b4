"""`separate`: all that `spsbench solve` does, but for writing files."""

from dataclasses import dataclass, field, fields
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

SOLVING = "strategy", "stop", "tol", "max_iterations", "threads", "progress", "time_limit"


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
    known = [*SOLVING, *(field.name for kind in (Reading, Settings) for field in fields(kind))]
    for name in set(options) - set(known):
        raise InputError(f"unknown option {name!r}{nearest(name, known)}")
    stages = Stages(options.get("time_limit"), options.get("progress", False))
    found = posed(data, *split_options({"auto": True} | options), stages)
    return finish(found, stages, **{name: options[name] for name in SOLVING if name in options})


def finish(found: Posed, stages: Stages | None = None, **solving: Any) -> Separation:
    """`stages` has the clock, if the posing is to count towards the time limit."""
    limit, progress = solving.pop("time_limit", None), solving.pop("progress", False)
    with fft.using(threads=solving.get("threads")):
        return _finished(found, stages or Stages(limit, progress), solving)


def _finished(found: Posed, stages: Stages, solving: dict[str, Any]) -> Separation:
    given, problem, chi2 = found.given, found.problem, None
    with stages.during("solving"):
        result = solve(problem, progress=stages.progress, **solving)
    sparse, smooth, refitted = result.sparse, result.smooth, False
    if found.refits and not HALT.is_set():
        try:
            with stages.during("refitting"):
                deadline.check()
                (sparse, smooth), refitted = refit(problem, result), True
        except deadline.OutOfTime:
            warn("the refit was cut short, so the parts keep the threshold's bias")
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
    share = unexplained_share(given.y, misfit, problem.weights)
    parts = sparse, smooth, given.as_image(misfit)
    return Separation(*parts, found.settings, result, refitted, chi2, predicted, found, share)


def _blurred(found: Posed, image: Array) -> Array:
    from scipy.signal import fftconvolve

    assert isinstance(found.given.operator, Convolution)
    kernel, mode = found.given.operator.kernel, found.settings.edges
    margins = [(side // 2,) * 2 for side in kernel.shape]
    padded = np.pad(image, margins, "symmetric" if mode == "reflect" else "wrap")
    return fftconvolve(padded, kernel, "valid")
