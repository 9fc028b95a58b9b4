"""Where an outside strategy's time goes: its library, our shared products, or our glue.

Usage: python scripts/profile_glue.py [--lines] STRATEGY CASE SIZE [STRATEGY CASE SIZE ...]
It samples the stack during `Problem` and `solve`, on seeds from 1000. "shared" is what every
strategy pays or uses: `Problem`, products and the judge. "matrix" is the Gram matrix that we
write out for a library that needs one. `--lines` lists the dearest lines of glue.
"""

import linecache
import signal
import sys
import time
from collections import Counter
from types import FrameType

import spsbench as sb

SECONDS = 1  # of processor time, for each strategy and case
LIBRARIES = "/sklearn/", "/skglm/", "/celer/", "/pylops/", "/pyproximal/", "/scipy/optimize/"
COMPILED_CALLS = "enet_coordinate_descent_gram(", "setulb("  # these have no frame of their own
SHARED = "/spsbench/model/", "/spsbench/linalg/", "/solvers/fast/", "/solvers/run.py"


def owner(frame: FrameType | None) -> str:
    """Of the innermost frame that is a library's or ours: a kind, or a line of glue."""
    if frame and frame.f_lineno == frame.f_code.co_firstlineno:  # a signal waits for the next call
        frame = frame.f_back
    while frame:
        file, number = frame.f_code.co_filename, frame.f_lineno or 0
        line = linecache.getline(file, number).strip()
        if any(map(file.__contains__, LIBRARIES)) or any(map(line.__contains__, COMPILED_CALLS)):
            return "library"
        if file.endswith("grams.py"):
            return "matrix"
        if any(map(file.__contains__, SHARED)):
            return "shared"
        if "/spsbench/solvers/" in file:
            return f"{file.rpartition('/')[2]}:{number} {line}"
        frame = frame.f_back
    return "neither"


def profile(strategy: str, case: str, size: int) -> Counter[str]:
    seconds: Counter[str] = Counter()
    last, is_on = 0.0, False

    def sample(_: int, frame: FrameType | None) -> None:
        nonlocal last
        spent = time.process_time() - last
        seconds[owner(frame)] += spent * is_on  # type: ignore[assignment]
        last = time.process_time()
        signal.setitimer(signal.ITIMER_REAL, 2e-4 * is_on)

    signal.signal(signal.SIGALRM, sample)
    seed = 1000
    while seconds.total() < SECONDS:
        arguments = sb.instance(case, size, seed)
        arguments.pop("truth", None)
        budget = sb.solve(sb.Problem(**arguments), strategy).budget  # and it warms up
        last, is_on = time.process_time(), True
        sample(0, None)
        sb.solve(sb.Problem(**arguments), strategy, budget=budget)
        is_on = False
        seed += 1
    del seconds["neither"]
    return seconds


if __name__ == "__main__":
    words = [word for word in sys.argv[1:] if word != "--lines"]
    if not words or len(words) % 3:
        sys.exit(__doc__)
    for strategy, case, size in zip(words[::3], words[1::3], words[2::3], strict=True):
        seconds = profile(strategy, case, int(size))
        total = seconds.total()
        shares = {kind: seconds.pop(kind, 0) / total for kind in ("library", "shared", "matrix")}
        shares["glue"] = seconds.total() / total
        print(strategy, case, size, *(f"{kind} {share:.0%}" for kind, share in shares.items()))
        for line, spent in seconds.most_common(6 if "--lines" in sys.argv else 0):
            print(f"    {spent / total:.1%} {line}")
