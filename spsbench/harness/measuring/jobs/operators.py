"""A case's own operators, as the commit in this worker builds them."""

from pathlib import Path

import cloudpickle
import numpy as np

import spsbench as sb

from .loading import Answer, load_instance


def build(case: str, size: int, seed: int, names: list[str], to: str) -> Answer:
    """Store this commit's arguments of these `names` beside the instance's data.

    The `objective` at two fixed images tells whether two commits pose the same problem.
    """
    made = sb.instance(case, size, seed)
    Path(to).write_bytes(cloudpickle.dumps({name: made[name] for name in names}))
    problem = sb.Problem(**load_instance(to))
    images = np.random.default_rng(0).random((2, *problem.shape))
    return {"objective": problem.objective(*images)}
