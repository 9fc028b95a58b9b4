"""A solution on disk: its two components, and a summary."""

from pathlib import Path
from typing import Any

import numpy as np

from ..io.arrays import write_npz
from ..io.atomic import write_json
from ..model.problem import Problem
from ..solvers.solving import Result
from ..validation import Array

FORMAT = 1
FILES = ("solution.npz", "summary.json", "components.png")
FITS_FILES = ("sparse.fits", "smooth.fits", "residual.fits")
RESTORED, TABLE = "restored.fits", "components.csv"


def write_solution(
    out: Path,
    problem: Problem,
    result: Result,
    details: dict[str, Any],
    refitted: tuple[Array, Array] | None = None,
) -> None:
    """Write the first two of `FILES`. `details` go into the summary."""
    arrays = {"sparse": result.sparse, "smooth": result.smooth}
    arrays |= dict(zip(("refit_sparse", "refit_smooth"), refitted or (), strict=False))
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
