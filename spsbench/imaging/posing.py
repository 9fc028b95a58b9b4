"""From data and the options of `spsbench solve` to a posed problem."""

import math
import os
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..linalg import fft
from ..model.problem import Problem
from ..validation import Shape
from . import choosing, sky
from .beams import under_stated_beam
from .blanks import without_blanks
from .memory import require_room
from .readers.inputs import Measurements, from_array, read_input
from .readers.visibilities import Visibilities
from .settings import Settings, pose, used_weights
from .stages import Stages

HOPELESS = 40  # seconds, unless there is a limit, for an image that cannot be right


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
    refit: bool | None = None
    keep_blank: bool = False
    column: str | None = None


@dataclass(frozen=True)
class Posed:
    """`field` is that of visibilities, and `flags` repeat what was chosen."""

    given: Measurements
    field: sky.Field | None
    settings: Settings
    problem: Problem
    flags: list[str]
    refits: bool
    beam: bool  # whether the blur is the beam that the header states
    strays: bool = False  # whether the user has been told of a source outside the field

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


def posed(data: Any, reading: Reading, settings: Settings, stages: Stages | None = None) -> Posed:
    given, stages = _read(data, reading), stages or Stages()
    with fft.using(), stages.during("choosing the settings"):
        return _posed(given, reading, settings, stages)


def _posed(
    given: Measurements | Visibilities, reading: Reading, settings: Settings, stages: Stages
) -> Posed:
    field, flags, beamed, strays = None, [], None, False
    automatic = reading.auto or isinstance(given, Visibilities)
    refits = automatic if reading.refit is None else reading.refit
    if isinstance(given, Visibilities):
        field = sky.choose_field(given, reading.pixel, reading.shape, reading.uv_min)
        given = field.measurements()
        if strays := sky.warns_of_a_source_outside(field):
            stages.limit = stages.limit if stages.limit < math.inf else HOPELESS
        settings = choosing.choose_for_sky(given, settings, field, refits)
        flags = field.flags + settings.flags()
    else:
        if automatic:
            require_room(math.prod(given.operator.shape))
        given = given if reading.keep_blank else without_blanks(given)
        given = (beamed := reading.psf is None and under_stated_beam(given)) or given
        if automatic:
            settings = choosing.choose_for_picture(given, settings, refits)
            flags = settings.flags()
    flags += [f"--{'' if refits else 'no-'}refit"] * automatic
    problem = pose(given, settings, bool(field and field.seen.noise_known))
    return Posed(given, field, settings, problem, flags, refits, bool(beamed), strays)


def _read(data: Any, reading: Reading) -> Measurements | Visibilities:
    if reading.decimal not in (None, "point", "comma"):
        raise InputError(f"decimal must be 'point' or 'comma', got {reading.decimal!r}")
    options = {name: getattr(reading, name) for name in ("shape", "ratio", "psf", "seed")}
    wavelengths = reading.pixel is not None or reading.uv_min is not None
    if isinstance(data, str | os.PathLike):
        decimal = {"point": ".", "comma": ","}.get(reading.decimal or "")
        hdu = None if reading.hdu is None else str(reading.hdu)
        options["column"] = None if reading.column is None else str(reading.column)
        return read_input(Path(data), decimal=decimal, hdu=hdu, wavelengths=wavelengths, **options)
    if isinstance(data, Visibilities):
        if reading.ratio is not None or reading.psf is not None:
            raise InputError("ratio and psf are for pictures, not for visibilities")
        return data
    if wavelengths:
        raise InputError("pixel and uv_min are for visibilities, not for an array")
    return from_array(data, **options)
