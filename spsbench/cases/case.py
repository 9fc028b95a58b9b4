"""What declares a case."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..fingerprint import fingerprint
from ..solvers.registry import DEFAULT_STRATEGY
from ..variants import check_parameters, keywords, plain, with_parameters, without_parameter

Instance = dict[str, Any]  # the arguments of `Problem`, and perhaps truth=(sparse, smooth)


@dataclass(frozen=True)
class Timing:
    """A line of a case's schedule: a profile measures these strategies at these sizes.

    Naming no strategy means all that can compete. `effort` has the `instances`, the `time_limit`
    of a solve and the `budget` of seconds, where they differ from the profile's.
    """

    profile: str
    sizes: Sequence[int]
    strategies: Sequence[str] = ()
    effort: Mapping[str, Any] = field(default_factory=dict)


def smoke(size: int) -> Timing:
    return Timing("smoke", [size])


def paper(*sizes: int, **effort: float) -> Timing:
    return Timing("paper", sizes, effort=effort)


def alone(*sizes: int, instances: int = 3, time_limit: float = 20) -> Timing:
    """The default strategy in the profile `paper`, as at sizes that its rivals cannot afford."""
    effort = {"instances": instances, "time_limit": time_limit, "budget": math.inf}
    return Timing("paper", sizes, [DEFAULT_STRATEGY], effort)


@dataclass(frozen=True)
class Watched:
    """A solve that the gate and the history watch. Without a `tol`, it follows the default."""

    size: int
    strategy: str = DEFAULT_STRATEGY
    stop: str = "gap"
    tol: float | None = None


@dataclass(frozen=True, eq=False)
class Case:
    """A kind of problem. `make(size, seed)` must not depend on who will solve it.

    The keywords of `make` are its parameters, and `at` gives a setting of them.
    """

    name: str
    about: str
    make: Callable[..., Instance]
    schedule: Sequence[Timing] = ()  # of the ASV class `Cases`; a cell takes the first that fits
    watched: Sequence[Watched] = ()
    version: int = 1  # raise it when the instances change; versions never share a line
    anchor: str = ""  # a later commit, if the history's anchor cannot solve it
    labels: Mapping[str, Any] = field(default_factory=dict)  # the parameters that have been set
    is_varied: bool = False  # whether its seeds differ in kind, so one tells nothing of the next
    is_added: bool = False  # by a user or a plug-in, so that only its records can describe it
    code: str = ""  # stands for `make`: its name in the catalogue, or else a digest of it
    describe: Callable[..., str] | None = None  # gives `about` from the parameters in force
    dimensions: int = 2
    file: Path | None = None  # that the user named, as FILE.py:NAME

    def __post_init__(self) -> None:
        object.__setattr__(self, "code", self.code or self.name)
        if self.describe:
            with suppress(TypeError, ValueError):  # `make` refuses a bad value, and says why
                object.__setattr__(self, "about", self.describe(**self.parameters))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Case) and (self.name, self.key) == (other.name, other.key)

    def __hash__(self) -> int:
        return hash(self.name)

    @classmethod
    def of(cls, name: str, make: Any) -> "Case":
        """From a bare function, whose docstring describes it. It may have an attribute `sizes`."""
        about = " ".join((make.__doc__ or "").strip().partition("\n\n")[0].split())
        sizes = {"paper": [64, 256], "quick": [64], "smoke": [32]} | getattr(make, "sizes", {})
        schedule = [Timing(profile, sizes[profile]) for profile in sizes]
        watched = [Watched(size) for size in sizes["quick"][:1]]
        return cls(name, about, make, schedule, watched, is_added=True)

    @property
    def size(self) -> int:
        """That of a race which names none: the first that is watched, or at which all compete."""
        scheduled = [size for line in self.schedule if not line.strategies for size in line.sizes]
        return [*(solve.size for solve in self.watched), *scheduled, 64][0]

    def size_label(self, size: int) -> str:
        """The label of an instance of this size: "64²" for an image, and "64" for a signal."""
        return f"{size}²" if self.dimensions == 2 else str(size)

    @property
    def family(self) -> str:
        """Its name without the parameters."""
        return functools.reduce(without_parameter, self.labels, self.name)

    @functools.cached_property
    def parameters(self) -> dict[str, Any]:
        """All of them, with the values in force."""
        return dict(self.labels) | keywords(self.make)

    @functools.cached_property
    def key(self) -> str:
        """A digest of its code, its version and all its parameters, in which 1 is 1.0."""
        values = {
            name: float(value) if isinstance(value, int | float) else value
            for name, value in sorted(self.parameters.items())
        }
        return fingerprint(self.code, self.version, values)

    def at(self, **values: Any) -> "Case":
        """With these parameters set. A case of ours leaves defaults out of its name."""
        check_parameters(f"the case {self.name!r}", self.make, values)
        if not values:
            return self
        labels = {**self.labels, **values}
        defaults = keywords(self.make)
        for name in self.labels:  # `make` has these bound already
            defaults[name] = keywords(getattr(self.make, "func", self.make)).get(name)
        shown = {
            name: labels[name]
            for name in (*defaults, *labels)
            if name in labels
            if self.is_added or plain(labels[name]) != plain(defaults.get(name))
        }
        name = with_parameters(self.family, shown)
        make = functools.partial(self.make, **values)
        return replace(self, name=name, make=make, labels=labels)
