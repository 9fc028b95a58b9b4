"""What `decoupled-fast` costs on a real file, and how that grows with the number of samples.

Usage: python scripts/time_real.py [m87_vlba.uvfits]
These cases need a file, or more memory than a benchmark may take, so they are not in ASV.
"""

import sys
import time
import tracemalloc
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import spsbench as sb
from spsbench.harness.measuring.jobs.timing import fft_pair
from spsbench.imaging.sky import choose_field


def measure(name: str, operator: Any, y: np.ndarray, **options: Any) -> None:
    """The median of three solves. Tracing memory slows a solve, so an untimed one does that."""
    tracemalloc.start()
    result = sb.solve(sb.Problem(operator, y, **options))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    times = []
    for _ in range(3):
        start = time.perf_counter()
        sb.solve(sb.Problem(operator, y, **options))
        times.append((time.perf_counter() - start, fft_pair(operator.shape)["seconds"]))
    seconds, pair = np.median(times, axis=0)
    pairs = seconds / pair
    print(
        f"{name}: {seconds:.2f} s, {pairs:,.0f} FFT pairs, {peak / 2**20:.0f} MiB; "
        f"gap {result.gap:.1e} after {result.iterations} iterations of {result.method}",
        flush=True,
    )


def on_file(path: Path) -> None:
    given = choose_field(sb.read_visibilities(path), "0.25mas", (256, 256), None).measurements()
    options: dict[str, Any] = {"weights": given.weights, "alpha1": 0.01, "alpha2": 500}
    sb.solve(sb.Problem(given.operator, given.y, **options), tol=0.1)  # loads the kernels
    measure(path.name, given.operator, given.y, **options)
    measure(f"{path.name}, non-negative", given.operator, given.y, nonnegative=True, **options)


def on_many_samples() -> None:
    scene, rng = sb.simulate(512, 0.3, 0), np.random.default_rng(0)
    for count in 10**5, 10**6, 10**7:  # the first also loads the kernels
        operator = sb.NonuniformSampling((512, 512), rng.normal(0, 80, (count, 2)))
        y = operator.apply(scene.sparse + scene.smooth) + rng.normal(0, 50, 2 * count).view(complex)
        measure(f"{count:,} samples at 512²", operator, y)


if __name__ == "__main__":
    threadpool_limits(1)
    on_file(Path(sys.argv[1])) if sys.argv[1:] else on_many_samples()
