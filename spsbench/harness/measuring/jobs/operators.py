"""A case's own operators, as the commit in this worker builds them."""

from pathlib import Path

import cloudpickle
import numpy as np

import spsbench as sb

from .loading import Answer, load_instance


def build(
    case: str, size: int, seed: int, shared: str, data_bytes: int, names: list[str], to: str
) -> Answer:
    """Copy the `shared` instance's data, with this commit's arguments of these `names`.

    The `objective` at two fixed images tells whether two commits pose the same problem.
    """
    made = sb.instance(case, size, seed)
    operators = cloudpickle.dumps({name: made[name] for name in names})
    Path(to).write_bytes(Path(shared).read_bytes()[:data_bytes] + operators)
    problem = sb.Problem(**load_instance(to))
    images = np.random.default_rng(0).random((2, *problem.shape))
    return {"objective": problem.objective(*images)}
