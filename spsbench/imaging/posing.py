"""From data and the options of `spsbench solve` to a posed problem."""

import math
from dataclasses import dataclass
from typing import Any

from ..linalg import fft
from ..model.problem import Problem
from . import choosing, sky
from .beams import under_stated_beam
from .blanks import without_blanks
from .memory import require_room
from .readers.inputs import Data, Measurements, Reading, read_input
from .readers.visibilities import Visibilities
from .settings import Settings, pose
from .stages import Stages

HOPELESS = 40  # seconds, unless there is a limit, for an image that cannot be right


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
    strays: bool  # whether the user has been told of a source outside the field

    @property
    def arguments(self) -> dict[str, Any]:
        """Those of `Problem`, with the weights as numbers."""
        names = "lambda2", "L2", "nonnegative", "weights"
        model = {name: getattr(self.problem, name) for name in names}
        model["lambda1"] = self.problem.lambda1 or None
        return {"A": self.given.operator, "y": self.given.y, **model}


def split_options(options: dict[str, Any]) -> tuple[Reading, Settings]:
    """Those that have such names."""
    reading, settings = (
        {name: options[name] for name in vars(kind()) if name in options}
        for kind in (Reading, Settings)
    )
    return Reading(**reading), Settings(**settings)


def posed(data: Data, reading: Reading, settings: Settings, stages: Stages) -> Posed:
    given = read_input(data, reading)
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
