"""`separate`: all that `spsbench solve` does, but for writing files."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import InputError, nearest
from ..linalg import deadline, fft
from ..linalg.stencils import PADDING
from ..model.convolutions import Convolution
from ..solvers.run import HALT
from ..solvers.solving import Result, solve
from ..validation import Array, Shape, max_abs
from ..variants import Variant
from . import sky
from .beams import blurred
from .bumps import swallowed_source
from .misfits import poor_baseline, poor_fit, told, unexplained_share
from .posing import Posed, among, posed
from .readers.inputs import Data, FilePath, Reading
from .refitting import refit
from .settings import Settings
from .stages import Stages

SOLVING = "strategy", "stop", "tol", "max_iterations", "threads"

Option = float | Shape | FilePath | Array | Callable[..., object] | Variant | None


@dataclass(frozen=True)
class Separation:
    """What `separate` returns: the two parts, what they leave, and how they were found.

    Attributes
    ----------
    sparse, smooth : ndarray
        The two parts in the data's units, as `spsbench solve` shows them. For a map that states
        its beam, they are seen through that beam.
    residual : ndarray
        The data less the parts. For Fourier samples, the dirty image of that difference.
    settings : Settings
        The scale, the threshold, the edges and the sign of the spikes, as given or as chosen.
    result : Result
        The optimum of the penalised problem and its duality gap, before any refit.
    refitted : bool
        Whether `sparse` and `smooth` come from `refit`. Otherwise they come from `result`.
    reduced_chi2 : float or None
        Σ w |r|² over the number of real values, where r is the data less `predicted` and w the
        weights. None unless the data state their noise.
    predicted : ndarray
        The measurements that the parts would give.
    posed : Posed
        The data as they were read. `posed.problem` is the `Problem` that was solved.
    unexplained : float
        Σ w |r|² / Σ w |y|²: the share of the data y that the parts leave, noise included.
    doubts : tuple of str
        Reasons to distrust the parts. Each is also a warning, and makes the command exit with 1.

    Examples
    --------
    >>> import numpy as np, spsbench as sb
    >>> picture = np.random.default_rng(0).normal(100, 1, (32, 32))
    >>> found = sb.separate(picture)
    >>> np.allclose(found.sparse + found.smooth + found.residual, picture)
    True
    >>> round(found.unexplained, 4)  # noise of 1 on a level of 100
    0.0001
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
    doubts: tuple[str, ...] = ()


def separate(data: Data, **options: Option) -> Separation:
    """Split a picture, a spectrum or Fourier samples into a sparse and a smooth part.

    This is `spsbench solve` without the files that it writes.

    Parameters
    ----------
    data : path, array or Visibilities
        Any file that `spsbench solve` reads, a picture, a signal, or two columns x and y.
        Values that are NaN or masked count as not measured.
    **options
        The command's flags, with `_` for `-`. They are listed below.

    Other Parameters
    ----------------
    auto : bool, default True
        Choose from the data the settings that are not given. If False, the weights default to the
        paper's. It is always on for visibilities.
    scale : float
        Detail finer than about this many pixels is not smooth. Or give `alpha2` or `lambda2`.
    threshold : float
        A spike must stand this many noise deviations high. Or give `alpha1` or `lambda1`.
    nonnegative : bool
        Whether spikes must be positive.
    edges : {"free", "wrap", "reflect"}
        How the smooth part continues past the edges. With "free", it may slope there.
    refit : bool
        Whether to undo the threshold's bias; by default, if `auto` is on.
    psf : path or array
        The blur that the picture has undergone, with its centre at pixel `side // 2`.
    ratio : float
        First sample this share of the picture's Fourier coefficients, drawn with `seed`.
    keep_blank : bool
        Take a frame of zeros, or a detector's gaps of −1, as data.
    hdu, column : str or int
        Which image or table of a file, and which of its signals, by name or by number.
    row : int
        Which row of a FITS file that has a spectrum in each, from 1.
    unweighted : bool
        Ignore a file's columns or planes of errors and flags.
    decimal : {"point", "comma"}
        A text file's decimal mark, if the file leaves that open.
    shape : tuple of int
        The rows and columns of the image behind a table or visibilities.
    pixel : str
        For visibilities, the size of a pixel, such as "0.25mas".
    uv_min : float
        For visibilities, leave out baselines shorter than this many wavelengths.
    strategy, stop, tol, max_iterations, threads, progress
        As in `solve`.
    time_limit : float
        Seconds for choosing the settings, solving and refitting. The best so far is returned.

    Returns
    -------
    Separation
        The parts, the residual, the settings and the solver's `Result`.

    Raises
    ------
    InputError
        If the data cannot be read, or an option is unknown, out of range or unsuited to the data.

    Warns
    -----
    UserWarning
        If some of the data are left out, or there is reason to distrust the parts.
    ConvergenceWarning
        If the solve ends at a limit.

    Examples
    --------
    >>> import numpy as np, spsbench as sb
    >>> picture = np.random.default_rng(0).normal(100, 1, (32, 32))
    >>> picture[8, 20] += 50
    >>> found = sb.separate(picture, threshold=5)
    >>> np.argwhere(found.sparse).tolist(), round(found.smooth.mean())
    ([[8, 20]], 100)
    """
    known = [*SOLVING, "progress", "time_limit", *vars(Reading()), *vars(Settings())]
    for name in set(options) - set(known):
        raise InputError(f"unknown option {name!r}{nearest(name, known)}")
    stages = Stages(**among(options, ["time_limit", "progress"]))
    return finish(posed(data, options, stages), stages, options)


def finish(found: Posed, stages: Stages, options: dict[str, Any]) -> Separation:
    """Solve and refit, with those of the `options` that are in `SOLVING`."""
    parts = None
    doubts = []
    with fft.using(threads=options.get("threads")):
        with stages.during("solving"):
            result = solve(found.problem, progress=stages.progress, **among(options, SOLVING))
        if found.refits and not HALT.is_set():
            try:
                with stages.during("refitting"):
                    deadline.check()
                    parts = refit(found.problem, result)
            except deadline.OutOfTime:
                doubts.append("the refit was cut short, so the parts keep the threshold's bias")
        return _separation(found, result, parts, doubts)


def _separation(
    found: Posed, result: Result, parts: tuple[Array, Array] | None, doubts: list[str]
) -> Separation:
    """Measure what the parts leave, and warn of what is wrong with them."""
    given = found.given
    sparse, smooth = parts or (result.sparse, result.smooth)
    if found.settings.scale and given.image is not None and not HALT.is_set():
        doubts.append(swallowed_source(sparse, smooth, given.image, found.settings.scale))
    if found.beam:  # so that the parts add up to the map, in its Jy/beam
        assert isinstance(given.operator, Convolution)
        padding = PADDING.get(found.settings.edges or "wrap", "edge")
        sparse, smooth = (
            blurred(part, given.operator.kernel, padding) for part in (sparse, smooth)
        )
        sparse[abs(sparse) < 1e-6 * max_abs(sparse)] = 0
    predicted = sparse + smooth
    if not found.beam:
        predicted = given.operator.apply(predicted)
    misfit = given.y - predicted
    chi2 = None
    if found.field and found.field.seen.noise_known:
        chi2 = float(np.mean(given.weights * abs(misfit) ** 2)) / 2
    if found.field and not found.field.outside and not HALT.is_set():
        doubts.append(sky.source_outside(found.field, misfit)[0] or poor_fit(given, misfit, chi2))
    elif parts and found.settings.scale and sparse.ndim == 1 and given.y is given.image:
        doubts.append(poor_baseline(misfit, sparse, given.weights, found.settings.scale))
    return Separation(
        sparse,
        smooth,
        residual=given.as_image(misfit),
        settings=found.settings,
        result=result,
        refitted=bool(parts),
        reduced_chi2=chi2,
        predicted=predicted,
        posed=found,
        unexplained=unexplained_share(given.y, misfit, found.problem.weights),
        doubts=found.doubts + told(doubts),
    )
