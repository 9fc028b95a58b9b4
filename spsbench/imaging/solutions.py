"""A solution on disk: its two components, and a summary."""

from pathlib import Path
from typing import Any

import numpy as np

from ..output.angles import ANGLES
from ..output.arrays import write_npz
from ..output.atomic import write_json
from .separating import Separation

FORMAT = 1
FILES = ("solution.npz", "summary.json", "components.png")
FITS_FILES = ("sparse.fits", "smooth.fits", "residual.fits", "restored.fits")
TABLE = "components.csv"
ALL_FILES = (*FILES, *FITS_FILES, TABLE)
_OPTIONS = "stop", "tol", "ratio", "seed", "hdu", "uv_min", "column", "row", "unweighted"


def write_solution(out: Path, found: Separation, options: dict[str, Any], seconds: float) -> None:
    """Write the first two of `FILES`. The `options` are the command's."""
    posed = found.posed
    problem = posed.problem
    result = dict(vars(found.result))
    del result["history"]
    arrays = {name: result.pop(name) for name in ("sparse", "smooth")}
    if found.refitted:
        arrays.update(refit_sparse=found.sparse, refit_smooth=found.smooth)
    write_npz(out / FILES[0], FORMAT, arrays)
    summary = {
        "format": FORMAT,
        "input": options["input"].name,
        "seconds": seconds,
        **{name: options[name] for name in _OPTIONS},
        "psf": options["psf"] and options["psf"].name,
        "edges": posed.settings.edges or "wrap",
        "scale": posed.settings.scale,
        "threshold": posed.settings.threshold,
        "refit": found.refitted,
        "unexplained": found.unexplained,
        "doubts": found.doubts,
        "shape": problem.shape,
        "measurements": (
            problem.y.size if problem.weights is None else np.count_nonzero(problem.weights)
        ),
        "lambda1": problem.lambda1,
        "lambda2": problem.lambda2,
        "nonnegative": problem.nonnegative,
        "nonzeros": np.count_nonzero(arrays["sparse"]),
        **result,
    }
    if axis := posed.given.axis:
        summary |= {"axis": axis.across, "signal": axis.up}
    if posed.field:
        summary["pixel_mas"] = posed.field.pixel / ANGLES["mas"]
    if found.reduced_chi2 is not None:
        summary["reduced_chi2"] = found.reduced_chi2
    write_json(out / FILES[1], summary)
