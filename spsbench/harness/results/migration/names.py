"""The releases' names and defaults. They are frozen, as stored rows get their keys from them."""

from functools import cache
from typing import Any

from ....errors import InputError
from ....fingerprint import fingerprint
from ....variants import one_variant, with_parameters

PAPER = {"ratio": 0.3, "aspect": 1, "radius": 1, "alpha1": 0.08, "alpha2": 0.5}
STRATEGY = "decoupled-fast"  # of the classes that named none
TOLERANCES = {"gap": 1e-6, "step": 1e-4}
GAPS = [1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8]  # that were read off a traced solve
ROUND = 3  # instances that two commits solved in the same processes
# The classes that measured something else than whole solves.
JOBS = {
    "Convergence": "trace",
    "Traces": "trace",
    "Memory": "memory",
    "Startup": "startup",
    "FFTPair": "fft_pair",
}
# The classes that are gone, with the one that has their cells today.
CLASSES = dict.fromkeys(
    [
        *("OtherCases", "HardRegimes", "Operators", "RealMeasurements", "Deblurring", "Mixed"),
        *("Shapes", "Peers", "Threads", "Smoothness", "Graininess", "LargeImage", "FFTPair"),
    ],
    "Cases",
) | {"Traces": "Convergence"}
# The cases that had parameters.
_DEFAULTS: dict[str, dict[str, Any]] = {
    "fourier": PAPER,
    "mixed": {"family": None},
    "tracks": {"oversampling": 1},
    "masked": {"lambda2": 43},
    "masked, soft": {"lambda2": None},
    "seeing-1": {"width": 1},
    "seeing-2": {"width": 2},
    "seeing-3": {"width": 3},
}
_WITHOUT_PARAMETERS = (
    "hubble",
    "identity",
    "blur",
    "ridge",
    "dense",
    "sparse-matrix",
    "matrix-free",
    "total-variation",
    "reflecting",
    "non-negative",
    "off-grid",
    "tracks, fine",
    "super-resolution",
)
# A name that is gone, with its case and the parameters that it set.
_RENAMED: dict[str, tuple[str, dict[str, Any]]] = {
    "fourier-0.1": ("fourier", {"ratio": 0.1}),
    "fourier-0.5": ("fourier", {"ratio": 0.5}),
    "radius-2": ("fourier", {"radius": 2}),
    "radius-4": ("fourier", {"radius": 4}),
    "1:1": ("fourier", {}),
    "4:3": ("fourier", {"aspect": 4 / 3}),
    "16:9": ("fourier", {"aspect": 16 / 9}),
    "0.3/0.03": ("fourier", {"alpha1": 0.03}),
    "0.3/0.01": ("fourier", {"alpha1": 0.01}),
    "0.3/0.003": ("fourier", {"alpha1": 0.003}),
    "0.1/0.01": ("fourier", {"ratio": 0.1, "alpha1": 0.01}),
    "0.05/0.02": ("fourier", {"ratio": 0.05, "alpha1": 0.02}),
    "0.05/0.08": ("fourier", {"ratio": 0.05}),
    "mask": ("sparse-matrix", {}),
}


def todays_name(name: str) -> str:
    return with_parameters(*_RENAMED[name]) if name in _RENAMED else name


def paper_at(**setting: float) -> str:
    """The name of the paper's case with these parameters, of which it shows no default."""
    shown = [name for name in PAPER if setting.get(name, PAPER[name]) != PAPER[name]]
    return with_parameters("fourier", {name: setting[name] for name in shown})


@cache
def case_of(name: str, version: int, first_instance: Any) -> tuple[str, dict[str, Any]]:
    """The key and the parameters of a stored case.

    A user's function has only the checksum of its `first_instance` to tell it from a namesake.
    """
    # A name rounds its parameters, and this table does not.
    exact = {with_parameters(*setting): setting for setting in _RENAMED.values()}
    family, changes = exact.get(name) or _parsed(name)
    parameters = _DEFAULTS.get(family, {}) | changes
    if family not in (*_DEFAULTS, *_WITHOUT_PARAMETERS):
        family, parameters = f"{name}{first_instance or ''}", {}
    values = {
        parameter: float(value) if isinstance(value, int | float) else value
        for parameter, value in sorted(parameters.items())
    }
    return fingerprint(family, version, values), parameters


def _parsed(name: str) -> tuple[str, dict[str, Any]]:
    try:
        variant = one_variant(name)
    except InputError:  # a label, or a value that has no literal
        return name, {}
    return str(variant.target), dict(variant.parameters)
