"""What was in force during a run, stored with its results. ASV stores only numbers."""

import re
from importlib.metadata import PackageNotFoundError, version
from typing import ClassVar

import spsbench as sb

from . import machine


class Libraries:
    version = "1"
    params: ClassVar = [
        ["numpy", "scipy", "numba", "ducc0", "pyxu", "pyproximal", "finufft", "skglm", "celer"]
    ]
    param_names: ClassVar = ["library"]

    def track_version(self, library: str) -> float:
        """1.17.2 is stored as 1017002."""
        try:
            parts = [int(part) for part in re.findall(r"\d+", version(library))]
        except PackageNotFoundError:
            return float("nan")
        major, minor, patch = [*parts, 0, 0][:3]
        return major * 10**6 + minor * 10**3 + patch


class Settings:
    version = "1"

    def track_threads(self) -> int:
        return machine.threads()

    def track_uses_ducc0(self) -> int:
        scene = sb.simulate(8, 0.3, 0)
        return int(sb.solve(sb.Problem(scene.operator, scene.y, alpha1=1)).fft_backend == "ducc0")
