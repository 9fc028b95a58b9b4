"""What the names of a file's columns or images say: which is the signal, and which weigh it."""

import re
import textwrap
from collections.abc import Iterable

import numpy as np

from ...errors import InputError
from ...validation import Array

_AXES = (
    "x|wave|wavelengths?|wavenumbers?|lambda|λ|loglam|shift|frequency|freq|energy|"
    "theta|θ|angle|time"
)
# A name with one of these words has that role. The first role that fits counts.
_WORDS = {
    "other": rf"({_AXES}) (err|error|sigma|var)|xerr",
    "weight": "weight|weights|wt|wgt|wht|ivar|invvar|inv|inverse",
    "variance": "var|variance",
    "sigma": "y?err|fluxerr|errors?|i?sigma|σ|std|stdev|stddev|stderr|sd|esd|deviation|dy|unc|"
    "uncert|uncertainty|^e flux|^noise$|^rms$",
    "good": "good|valid",
    "flag": "flags?|flagged|mask|masked|dq|qual|quality|bad|bpm",
    "flux": "^flux$|^sci$",
    "signal": "^(intensity|counts?|cps|signal|absorbance|y|i|data|image|primary)$",
    "axis": _AXES,
}
_RANKS = {"flux": 0, "signal": 1, "": 2}  # as the signal; any other role comes last
POWERS = {"weight": 1, "variance": -1, "sigma": -2}  # that give 1/σ²
WEIGHING = (*POWERS, "good", "flag")
_BRACKETS = r"\s*([(\[/].*)?"  # a unit or a shape, after a name

Labels = dict[int, str]  # the names of a file's columns or images, by their numbers


def role(name: str) -> str:
    """A key of `_WORDS`, or "" if the name says nothing."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(_BRACKETS + "$", "", name))
    words = " ".join(re.findall(r"[^\W\d_]+", spaced.casefold()))
    return next((key for key, some in _WORDS.items() if re.search(rf"\b({some})\b", words)), "")


def choose(labels: Labels, wanted: str | None, kind: str, flag: str) -> int:
    """The `wanted` one, by name or else by number; or the only one that may be the signal."""
    if not labels:
        raise InputError("it holds no image")
    if wanted is None:
        ranks = {k: _RANKS.get(role(label), len(_RANKS)) for k, label in labels.items()}
        found = [k for k in ranks if ranks[k] == min(ranks.values())]
        cause = f"choose with {flag} among its several {kind}"
    else:
        name = re.compile(re.escape(str(wanted).strip()) + _BRACKETS, re.IGNORECASE)
        found = [number for number, label in labels.items() if name.fullmatch(label)]
        found = found or [number for number in labels if name.fullmatch(str(number))]
        cause = f"{flag} {wanted} does not name one of its {kind}"
    if len(found) != 1:
        listed = ", ".join(f"{number} {label}".strip() for number, label in labels.items())
        raise InputError(f"{cause}: {textwrap.shorten(listed, 200)}")
    return found[0]


def weighing(labels: Labels, signal: int) -> list[int]:
    """Those that hold the signal's noise or flags. The next after it go first."""
    weighs = [k for k in labels if k != signal and role(labels[k]) in WEIGHING]
    return sorted(weighs, key=lambda number: number < signal)


def stated_weights(values: Array, companions: Iterable[tuple[str, Array]]) -> Array:
    """1/σ² by the first of the named `companions` that states a noise; zero where any flags."""
    weights = None
    measured = np.isfinite(values)
    good = measured.copy()
    for name, stated in companions:
        kind = role(name)
        if kind not in POWERS:
            unflagged = (np.nan_to_num(stated) == 0) == (kind == "flag")
            if kind == "good" or unflagged[measured].mean() >= 0.5:
                good &= unflagged
            elif np.ptp(stated):  # the same mark on every value tells none apart
                raise InputError(
                    f"{name} is not zero for most values, so it may mark the good ones. If so, "
                    "name it 'good'; or ignore it with --unweighted"
                )
        elif weights is None and (stated > 0).any():
            with np.errstate(all="ignore"):
                weights = np.where(stated > 0, stated ** float(POWERS[kind]), 0)
                if np.allclose(weights * values, values > 0, 0.05):  # σ = √counts, and 0 is a count
                    weights[values == 0] = 1
    return good if weights is None else good * np.nan_to_num(weights, posinf=0)
