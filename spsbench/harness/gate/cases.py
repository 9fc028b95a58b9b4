"""What the gate solves, and its own judge of the answers."""

from dataclasses import dataclass

import numpy as np

from ...experiment.simulation import Scene, simulate
from ...model.errors import InputError
from ...model.validation import Array
from ...solvers.registry import ENTRY_POINT_GROUP, find

SEEDS = range(5)
ALPHA2 = 0.5
DEFAULT_TOLERANCE = 1e-6  # what `solve` promises when given none


@dataclass(frozen=True)
class Case:
    """A strategy on five instances. No `tol` leaves the default, which the gate thus guards too."""

    strategy: str
    size: int
    ratio: float = 0.3
    alpha1: float = 0.08
    stop: str = "gap"
    tol: float | None = None

    @property
    def name(self) -> str:
        notes = [f"{self.strategy} {self.size}²"]
        if (self.ratio, self.alpha1) != (0.3, 0.08):
            notes.append(f"ratio {self.ratio:g}, α1 {self.alpha1:g}")
        if self.stop != "gap" or self.tol:
            notes.append(f"{self.stop} {self.tol:.0e}" if self.tol else f"{self.stop} stop")
        return ", ".join(notes)

    def scene(self, seed: int) -> Scene:
        return simulate(self.size, self.ratio, seed)


CASES = (
    Case("decoupled-fast", 256),
    Case("decoupled-fast", 512),
    Case("decoupled-fast", 224, tol=1e-9),  # a multiple of 7, so the library transforms
    # A large support. At a smaller α1, a mere change of rounding would move the counters.
    Case("decoupled-fast", 128, alpha1=0.03),
    Case("decoupled-fw", 128),
    Case("decoupled-apgd", 96),
    Case("coupled-apgd", 64, stop="step"),
)


def select_cases(strategies: list[str] | None) -> list[Case]:
    """All cases, or those of the given strategies; one that has none gets a small case."""
    if strategies is None:
        return list(CASES)
    if not strategies:
        raise InputError("the selection is empty: name at least one strategy")
    cases = []
    for name in dict.fromkeys(strategies):
        find(name)
        cases += [case for case in CASES if case.strategy == name] or [Case(name, 32)]
    return cases


def plug_in_cases(own: list[str], strategies: list[str] | None) -> list[Case]:
    """For a plug-in's strategies, or the given ones of them. Small: their speed is unknown."""
    if not own:
        raise InputError(f"this package has no entry point in the group {ENTRY_POINT_GROUP}")
    if strategies is not None and not (strategies and set(strategies) <= set(own)):
        raise InputError(f"name one or more of this package's strategies: {', '.join(own)}")
    return [Case(name, size) for name in dict.fromkeys(strategies or own) for size in (64, 128)]


def true_gap(scene: Scene, alpha1: float, sparse: Array, smooth: Array) -> float:
    """The relative duality gap, for a simulated scene of even size.

    It repeats the model's formulas in plain NumPy on purpose: the commit under test is usually the
    one that runs the gate, and must not be judged by its own certificate.
    """
    y, size, where = scene.y, len(sparse), tuple(scene.operator.frequencies.T)
    wave = 4 * np.sin(np.pi * np.arange(size) / size) ** 2
    stiffness = ALPHA2 * size**2 / 64 * np.add.outer(wave, wave) ** 2
    weights = stiffness[where] / (size**2 / 2 + stiffness[where])

    def weighted(residual: Array) -> Array:
        # No image explains the imaginary part of the mean, which alone has no stiffness.
        return np.where(weights == 0, 1j * residual.imag, weights * residual)

    def correlation(residual: Array) -> float:
        spectrum = np.zeros(sparse.shape, complex)
        spectrum[where] = weighted(residual)
        return np.abs(np.fft.ifft2(spectrum, norm="forward").real).max()

    lambda1, spectrum = alpha1 * correlation(y), np.fft.fft2(smooth)
    residual = y - np.fft.fft2(sparse)[where]
    roughness = (stiffness * np.abs(spectrum) ** 2).sum() / size**2
    misfit = np.linalg.norm(residual - spectrum[where]) ** 2
    primal = (misfit + roughness) / 2 + lambda1 * np.abs(sparse).sum()
    scale = min(1.0, lambda1 / correlation(residual))
    dual = scale * np.vdot(weighted(residual), y - scale / 2 * residual).real
    return float((primal - dual) / primal)
