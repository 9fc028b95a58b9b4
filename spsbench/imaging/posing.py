"""From data and the options of `spsbench solve` to a posed problem."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from ..io.inputs import Measurements, read_input
from ..io.visibilities import Visibilities
from ..model.errors import InputError
from ..model.problem import Problem
from ..model.validation import Shape
from . import choosing, sky
from .settings import Settings, pose, used_weights


@dataclass(frozen=True)
class Reading:
    """How the data are taken. The names are those of the flags of `spsbench solve`."""

    shape: Shape | None = None
    hdu: str | None = None
    decimal: str | None = None
    ratio: float | None = None
    seed: int = 0
    psf: Any = None
    pixel: str | None = None
    uv_min: float | None = None
    auto: bool = False


@dataclass(frozen=True)
class Posed:
    """`field` is that of visibilities, and `flags` repeat what was chosen."""

    given: Measurements
    field: sky.Field | None
    settings: Settings
    problem: Problem
    flags: list[str]

    @property
    def arguments(self) -> dict[str, Any]:
        """Those of `Problem`, with the weights as numbers."""
        problem, given = self.problem, self.given
        model = {name: getattr(problem, name) for name in ("lambda2", "L2", "nonnegative")}
        model["lambda1"] = problem.lambda1 or None
        weights = used_weights(given, self.settings)
        return {"A": given.operator, "y": given.y, "weights": weights, **model}


def split_options(options: dict[str, Any]) -> tuple[Reading, Settings]:
    """Those that have such names."""
    reading, settings = (
        {field.name: options[field.name] for field in fields(kind) if field.name in options}
        for kind in (Reading, Settings)
    )
    return Reading(**reading), Settings(**settings)


def posed(data: Path, reading: Reading, settings: Settings) -> Posed:
    if reading.decimal not in (None, "point", "comma"):
        raise InputError(f"decimal must be 'point' or 'comma', got {reading.decimal!r}")
    given = read_input(
        data,
        decimal={"point": ".", "comma": ","}.get(reading.decimal or ""),
        wavelengths=reading.pixel is not None or reading.uv_min is not None,
        **{name: getattr(reading, name) for name in ("shape", "ratio", "psf", "seed", "hdu")},
    )
    field, flags = None, []
    if isinstance(given, Visibilities):
        field = sky.choose_field(given, reading.pixel, reading.shape, reading.uv_min)
        given = field.measurements()
        settings = choosing.choose_for_sky(given, settings, field)
        flags = field.flags + settings.flags()
    elif reading.auto:
        settings = choosing.choose_for_picture(given, settings)
        flags = settings.flags()
    problem = pose(given, settings, bool(field and field.seen.noise_known))
    return Posed(given, field, settings, problem, flags)
