"""The instance in the report's picture of a recovery, stored so that reporting solves nothing."""

from pathlib import Path

import numpy as np

from ...cases.simulation import simulate
from ...errors import InputError
from ...model.problem import Problem
from ...output.arrays import read_npz, write_npz
from ...solvers.solving import solve
from ...validation import Array

FILE_NAME = "example.npz"
FORMAT = 1
SIZE, RATIO, SEED = 128, 0.3, 0
_NAMES = ("true_sparse", "true_smooth", "dirty", "sparse", "smooth", "ratio", "seed", "gap")


def write_example(folder: Path) -> None:
    scene = simulate(SIZE, RATIO, SEED)
    result = solve(Problem(scene.operator, scene.y))
    values = {
        "true_sparse": scene.sparse,
        "true_smooth": scene.smooth,
        "dirty": scene.operator.dirty_image(scene.y),
        "sparse": result.sparse,
        "smooth": result.smooth,
        "ratio": RATIO,
        "seed": SEED,
        "gap": result.gap,
    }
    arrays = {name: np.asarray(value, np.float32) for name, value in values.items()}
    write_npz(folder / FILE_NAME, FORMAT, arrays)


def read_example(folder: Path) -> dict[str, Array] | None:
    if not (file := folder / FILE_NAME).exists():
        return None
    if (version := read_npz(file, ["format"])["format"]) != FORMAT:
        raise InputError(f"{file} has format {version}; upgrade spsbench to read it")
    return read_npz(file, _NAMES)
