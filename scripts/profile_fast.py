"""Where the time of `decoupled-fast` goes: its share in each part, by cProfile.

Usage: python scripts/profile_fast.py [OUT.csv]
The profiler's own cost falls on Python calls, so it overstates "the rest" at small sizes.
"""

import cProfile
import pstats
import sys
from pathlib import Path

import pandas as pd
from stamps import write_stamped

import spsbench as sb

INSTANCES = {256: 20, 1024: 10, 4096: 3}
# Each part is the time inside these functions, with all that they call.
PARTS = {
    "set-up: `Problem`": [("problem.py", "__init__")],
    "preparing the products": [("products.py", "hessian_products"), ("products.py", "within")],
    "fused convolutions": [("fused.py", "of_spikes"), ("fused.py", "__call__")],
    "steps on a Gram matrix": [("descent.py", "_burst")],
    "the float64 certificate": [("certificate.py", "certify")],
    "the smooth part": [("spectral.py", "smooth")],
}


def shares(size: int, instances: int) -> dict[str, str]:
    profile = cProfile.Profile()
    for seed in range(instances):
        scene = sb.simulate(size, 0.3, seed)
        sb.solve(sb.Problem(scene.operator, scene.y))  # loads the kernels that this instance needs
        with profile:
            sb.solve(sb.Problem(scene.operator, scene.y))
    functions = pstats.Stats(profile).stats  # type: ignore[attr-defined]
    total, seconds = sum(entry[2] for entry in functions.values()), dict.fromkeys(PARTS, 0.0)
    for (file, _, name), (*_, cumulative, _) in functions.items():
        for part, members in PARTS.items():
            seconds[part] += cumulative * ((Path(file).name, name) in members)
    seconds["steps, flags and the rest"] = total - sum(seconds.values())
    return {part: f"{value / total:.0%}" for part, value in seconds.items()}


if __name__ == "__main__":
    table = pd.DataFrame({f"{size}²": shares(size, count) for size, count in INSTANCES.items()})
    print(table)
    out = Path(sys.argv[1] if sys.argv[1:] else "build/fast_profile.csv")
    write_stamped(out, table.reset_index(names="part"))
