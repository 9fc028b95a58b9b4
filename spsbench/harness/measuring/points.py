"""One point of a sweep. Each of Dask's workers imports this, so it needs no table and no figure."""

import warnings

from threadpoolctl import threadpool_limits

from ...cases.quality import jaccard_index, relative_error
from ...cases.simulation import simulate
from ...model.problem import Problem
from ...solvers.solving import solve
from .records import Row, Status


def solve_point(point: Row) -> Row:
    """On one thread, so that the last digit does not depend on the worker."""
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        scene = simulate(point["size"], point["ratio"], point["seed"])
        problem = Problem(scene.operator, scene.y, alpha1=point["alpha1"], alpha2=point["alpha2"])
        result = solve(problem, point["strategy"], threads=1)
        return {
            "status": Status.OK if result.converged else Status.UNSOLVED,
            "jaccard": jaccard_index(result.sparse, scene.sparse),
            "smooth_error": relative_error(result.smooth, scene.smooth),
            "iterations": result.iterations,
            "gap": result.gap,
        }
