"""What declares a case."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..solvers.registry import DEFAULT_STRATEGY

Instance = dict[str, Any]  # the arguments of `Problem`, and perhaps truth=(sparse, smooth)
OTHERS = "OtherCases"


@dataclass(frozen=True)
class Guard:
    """A solve that the gate and the history watch. No `tol` guards the default as well."""

    size: int
    strategy: str = DEFAULT_STRATEGY
    stop: str = "gap"
    tol: float | None = None


@dataclass(frozen=True, eq=False)
class Case:
    """A kind of problem. `make(size, seed)` must not depend on who will solve it."""

    name: str
    about: str
    make: Callable[[int, int], Instance]
    sizes: Mapping[str, Sequence[int]] = field(default_factory=dict)  # by profile; all race there
    suite: str = OTHERS  # its ASV class
    larger: Sequence[int] = ()  # further sizes of the profile `paper`, for the default strategy
    guards: Sequence[Guard] = ()
    version: int = 1  # raise it when the instances change; versions never share a line
    anchor: str = ""  # a later commit, if the history's anchor cannot solve it
    labels: Mapping[str, float] = field(default_factory=dict)  # its ratio, α1 or radius

    @classmethod
    def of(cls, name: str, make: Any) -> "Case":
        """From a bare function, whose docstring describes it. It may have an attribute `sizes`."""
        about = " ".join((make.__doc__ or "").strip().partition("\n\n")[0].split())
        sizes = {"smoke": [32], "quick": [64], "paper": [64, 256]} | getattr(make, "sizes", {})
        return cls(name, about, make, sizes, guards=[Guard(sizes["quick"][0])])

    @property
    def size(self) -> int:
        """That of a race which names none."""
        return next(iter([*(guard.size for guard in self.guards), *self.sizes["paper"]]))
