"""From data and the options of `spsbench solve` to a posed problem."""

import math
import statistics
import warnings
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from ..linalg import fft
from ..model.problem import Problem
from . import choosing, sky
from .beams import under_stated_beam
from .blanks import without_blanks
from .memory import require_room
from .misfits import told
from .readers.inputs import Data, Reading, read_input
from .readers.picture import Measurements
from .readers.visibilities import Visibilities
from .settings import Settings, pose
from .stages import Stages

HOPELESS = 40  # seconds, unless there is a limit, for an image that cannot be right
BYTES_A_PIXEL = 300  # at the peak, which is in the refit
MOST_CONSULTED = 5  # inputs of a series, for its settings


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
    doubts: tuple[str, ...]  # about the field, of which the user has been told

    @property
    def arguments(self) -> dict[str, Any]:
        """Those of `Problem`, with the weights as numbers."""
        names = "lambda2", "L2", "nonnegative", "weights"
        model = {name: getattr(self.problem, name) for name in names}
        model["lambda1"] = self.problem.lambda1 or None
        return {"A": self.given.operator, "y": self.given.y, **model}


def among(options: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    return {name: options[name] for name in names if name in options}


def posed(data: Data, options: dict[str, Any], stages: Stages) -> Posed:
    """Of the `options`, it takes the fields of `Reading` and of `Settings`."""
    reading = Reading(**among(options, vars(Reading())))
    settings = Settings(**among(options, vars(Settings())))
    given = read_input(data, reading)
    automatic = reading.auto or isinstance(given, Visibilities)
    refits = automatic if reading.refit is None else reading.refit
    field = beamed = None
    doubts: tuple[str, ...] = ()
    flags = []
    with fft.using(), stages.during("choosing the settings"):
        if isinstance(given, Visibilities):
            field = sky.choose_field(given, reading.pixel, reading.shape, reading.uv_min)
            flags = field.flags
            given = field.measurements()
            doubts = told(sky.doubts_about(field))
            if field.outside and stages.limit == math.inf:
                stages.limit = HOPELESS
            settings = choosing.choose_for_sky(given, settings, field, refits)
        else:
            if automatic:
                needed = BYTES_A_PIXEL * math.prod(given.operator.shape)
                require_room(needed, "--auto", "cut the picture into parts, or bin it")
            if not reading.keep_blank:
                given = without_blanks(given)
            if reading.psf is None and (beamed := under_stated_beam(given)):
                given = beamed
            if automatic:
                settings = choosing.choose_for_picture(given, settings)
        problem = pose(given, settings, bool(field and field.seen.noise_known))
    if automatic:
        flags = [*flags, *settings.flags(), "--refit" if refits else "--no-refit"]
    return Posed(given, field, settings, problem, flags, refits, bool(beamed), doubts)


def options_for_all(inputs: Sequence[Data], options: dict[str, Any]) -> dict[str, Any]:
    """The `options`, with one scale, sign and kind of edges for a series of inputs.

    They come from a few inputs, evenly spread. The threshold follows each input's own noise.
    """
    chosen = []
    for data in inputs[:: math.ceil(len(inputs) / MOST_CONSULTED)]:
        # What is wrong with an input is told when it is solved.
        with suppress(InputError, OSError), warnings.catch_warnings(action="ignore"):
            chosen.append(posed(data, options, Stages(options.get("time_limit"))).settings)
    if not chosen:
        return options
    scales = [settings.scale for settings in chosen if settings.scale]
    return options | {
        "scale": statistics.median_high(scales) if scales else None,
        "nonnegative": all(settings.nonnegative for settings in chosen),
        "edges": statistics.mode(settings.edges for settings in chosen),
    }
