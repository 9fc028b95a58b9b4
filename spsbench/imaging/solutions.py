"""A solution on disk: its two components, and a summary."""

from pathlib import Path
from typing import Any

import numpy as np

from ..io.arrays import write_npz
from ..io.atomic import write_json
from .separating import Separation

FORMAT = 1
FILES = ("solution.npz", "summary.json", "components.png")
FITS_FILES = ("sparse.fits", "smooth.fits", "residual.fits")
RESTORED, TABLE = "restored.fits", "components.csv"


def write_solution(out: Path, found: Separation, details: dict[str, Any]) -> None:
    """Write the first two of `FILES`. `details` go into the summary."""
    problem, result = found.posed.problem, found.result
    arrays = {"sparse": result.sparse, "smooth": result.smooth}
    if found.refitted:
        arrays |= {"refit_sparse": found.sparse, "refit_smooth": found.smooth}
    write_npz(out / FILES[0], FORMAT, arrays)
    scalars = {k: v for k, v in vars(result).items() if k not in ("sparse", "smooth", "history")}
    summary = {
        "format": FORMAT,
        **details,
        "shape": problem.shape,
        "measurements": problem.y.size
        if problem.weights is None
        else np.count_nonzero(problem.weights),
        "lambda1": problem.lambda1,
        "lambda2": problem.lambda2,
        "nonnegative": problem.nonnegative,
        "nonzeros": np.count_nonzero(result.sparse),
        **scalars,
    }
    plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in summary.items()}
    write_json(out / FILES[1], plain)
