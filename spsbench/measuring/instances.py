"""An instance as a file, so that every side of a race, at any commit, reads the same bytes."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cloudpickle

from ..cases.case import Case
from ..model.convolutions import Convolution, Identity, Laplacian
from ..model.nonuniform import NonuniformSampling
from ..model.problem import Problem
from ..model.sampling import FourierSampling

# The public constructor's arguments after the shape. An old commit's Laplacian has no edges.
_RECIPES: dict[type, Callable[[Any], list[Any]]] = {
    FourierSampling: lambda operator: [operator.frequencies],
    NonuniformSampling: lambda operator: [operator.frequencies],
    Convolution: lambda operator: [operator.kernel],
    Identity: lambda operator: [],
    Laplacian: lambda operator: [operator.radius] + [operator.edges] * (operator.edges != "wrap"),
}


class _Pickler(cloudpickle.Pickler):
    def persistent_id(self, thing: Any) -> Any:
        recipe = _RECIPES.get(type(thing))
        return recipe and (type(thing).__name__, thing.shape, *recipe(thing))


def write_instance(case: Case, size: int, seed: int, path: Path) -> Any:
    """Store the arguments of `Problem`, and return the true images if the case knows them."""
    arguments = dict(case.make(size, seed))
    truth = arguments.pop("truth", None)
    inspect.signature(Problem).bind(**arguments)
    with path.open("wb") as file:
        _Pickler(file).dump(arguments)
    return truth
