"""The script of a `Worker`: jobs.py [FOLDER ...]. Requests and answers are lines of JSON.

The folders come first on the import path, so `spsbench` may be any commit. That is why this file
imports nothing that lies beside it, and a solve uses only the public `Problem` and `solve`.
"""

import cProfile
import gc
import inspect
import json
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import traceback
import tracemalloc
import warnings
import zlib
from contextlib import suppress
from functools import cache, lru_cache
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

import numpy as np

Answer = dict[str, Any]
LIBRARIES = "numpy", "scipy", "numba", "ducc0", "pyxu", "pyproximal", "finufft", "skglm", "celer"
SAME_WEIGHT = 1e-4  # an iterative set-up finds λ1 and λ2 to far more digits than this
sb: Any = None


class Declined(Exception):
    """This commit lacks the strategy, or cannot pose the problem."""


def warm_up(instance: str, options: Answer) -> Answer:
    """A few iterations, which import, compile, and take back the processor's caches."""
    if options["strategy"] not in sb.strategies():
        reasons: Answer = getattr(sb, "missing_strategies", dict)()
        raise Declined(reasons.get(options["strategy"], "this commit lacks the strategy"))
    seconds = _timed(_load(instance), options | {"max_iterations": 10})[0]["seconds"]
    return {"seconds": seconds, **_versions()}


def solve(instance: str, options: Answer, solution: str, best_of: int = 1) -> Answer:
    """Time `Problem(...)` and `solve(...)`, and save the images for the judge."""
    timings: list[Answer] = []
    spare = 1
    while len(timings) < best_of:
        problem = result = None  # their memory is free for the next solve
        arguments, loaded = _load(instance), _loaded()
        timing, problem, result = _timed(arguments, options)
        if spare and _loaded() != loaded:  # which code a solve needs depends on the instance
            spare = 0
        else:
            timings.append(timing)
    assert problem and result
    np.save(solution, np.stack([result.sparse, result.smooth]))
    # In float32, so that the last bits of an FFT do not count; iterated weights have fewer digits.
    weights = [problem.lambda1, problem.lambda2]
    numbers = np.append(arguments["y"], weights * (not getattr(problem, "iterative", None)))
    frequencies = np.asarray(getattr(arguments["A"], "frequencies", []), np.int64)
    return min(timings, key=lambda timing: timing["seconds"]) | {
        "fft_pair": fft_pair(list(problem.shape))["seconds"],
        "iterations": int(result.iterations),
        "transforms": int(result.transforms),
        "converged": bool(result.converged),
        "checksum": zlib.crc32(numbers.astype(np.complex64).tobytes() + frequencies.tobytes()),
        "weights": weights,
        "fft_backend": result.fft_backend,
        "matrix_seconds": getattr(result, "matrix_seconds", 0.0),
        "history": [(at.seconds, at.gap) for at in result.history or ()],
    }


def judge(instance: str, solution: str, weights: list[float]) -> Answer:
    """The true gap of images that another process made."""
    problem, (sparse, smooth) = _posed(instance), np.load(solution)
    own = [problem.lambda1, problem.lambda2]
    if not np.allclose(weights, own, SAME_WEIGHT, 0):
        return {"gap": 1.0}  # it solved another problem
    if not np.allclose(weights, own, 1e-12, 0):
        problem = _posed(instance, *weights)
    if getattr(problem, "nonnegative", False) and sparse.min() < 0:
        return {"gap": 1.0}
    certify = import_module("spsbench.model.certificate").certify
    found = certify(problem, sparse, smooth if problem.lambda1_max else None)
    gap = 1 - _lower_bound(problem) / found.objective if found.gap is None else found.gap
    return {"gap": float(np.clip(np.nan_to_num(gap, nan=1), 0, 1))}


def memory(instance: str, options: Answer) -> Answer:
    """For 30 iterations at most: later ones allocate nothing new."""
    arguments, options = _load(instance), options | {"max_iterations": 30}
    _timed(arguments, options)
    peak = import_module("resource").getrusage(0).ru_maxrss  # in bytes on macOS
    with suppress(OSError):  # Linux counts the parent's peak in that
        peak = 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    tracemalloc.start()
    images = _timed(arguments, options)[2].sparse.nbytes
    return {"peak_bytes": peak, "peak_images": tracemalloc.get_traced_memory()[1] / images}


def startup(size: int) -> Answer:
    """From the start of a new interpreter to a first solution, with numba's cache filled."""
    code = f"import sys; sys.path[:0] = {sys.argv[1:]!a}; import spsbench as s; "
    code += f"x = s.simulate({size}); s.solve(s.Problem(x.operator, x.y))"
    start = time.perf_counter()
    subprocess.run([sys.executable, "-P", "-c", code], check=True)
    return {"seconds": time.perf_counter() - start}


def fft_pair(size: Any) -> Answer:
    """The median of a few warm float64 transforms with their inverses, on one thread.

    They are ducc0's, preallocated; without ducc0, SciPy's, which are slower.
    """
    shape = [size, size] if isinstance(size, int) else size
    image = np.random.default_rng(0).standard_normal(shape)
    try:
        from ducc0.fft import c2r, r2c

        spectrum, out = r2c(image), image.copy()
        back = {"lastsize": image.shape[-1], "out": out, "allow_overwriting_input": True}
        pair = lambda: c2r(r2c(image, out=spectrum), forward=False, **back)  # noqa: E731
    except ImportError:
        from scipy.fft import irfftn, rfftn

        pair = lambda: irfftn(rfftn(image), image.shape, overwrite_x=True)  # noqa: E731
    clock = []
    for _ in range(10 if max(image.shape) <= 256 else 4):
        pair()
        clock.append(time.perf_counter())
    return {"seconds": float(np.median(np.diff(clock)))}


def profile(instance: str, options: Answer, solution: str) -> Answer:
    _timed(_load(instance), options)
    with cProfile.Profile() as profiler:
        _timed(_load(instance), options)
    profiler.dump_stats(solution)
    return {"profile": Path(solution).read_bytes().hex()}


def _timed(arguments: Answer, options: Answer) -> tuple[Answer, Any, Any]:
    """`queued` is the part of `seconds` in which other processes held the core."""
    if "time_limit" not in inspect.signature(sb.solve).parameters:  # then the worker is killed
        options = {name: value for name, value in options.items() if name != "time_limit"}
    gc.disable()  # as in ASV's own timing
    try:
        started, queued, start = time.time(), _queued(), time.perf_counter()
        problem = sb.Problem(**arguments)
        posed = time.perf_counter() - start
        result = sb.solve(problem, **options)
        seconds, queued = time.perf_counter() - start, _queued() - queued
    finally:
        gc.enable()
    timing = {"started": started, "seconds": seconds, "problem_seconds": posed}
    # The second count also covers the instants around the timing.
    return timing | {"queued": queued * (queued < seconds)}, problem, result


def _queued() -> float:
    """Seconds that this thread has waited for a core, where Linux counts them."""
    try:
        return int(Path("/proc/thread-self/schedstat").read_bytes().split()[1]) / 1e9
    except OSError:
        return 0.0


def _loaded() -> tuple[int, int]:
    """Counts of the modules, and of the kernels that numba has compiled or read from its cache."""
    numba = sys.modules.get("numba")
    return len(sys.modules), _kernel_counter(numba).count if numba else 0


@cache
def _kernel_counter(numba: Any) -> Any:
    class Counter(numba.core.event.Listener):
        count = 0

        def on_start(self, event: Any) -> None:
            self.count += 1

        on_end = on_start

    numba.core.event.register("numba:compiler_lock", counter := Counter())
    return counter


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, recipe: Any) -> Any:
        try:
            return getattr(sb, recipe[0])(*recipe[1:])
        except (AttributeError, TypeError):
            raise Declined(f"this commit lacks that {recipe[0]}") from None


def _load(instance: str) -> Answer:
    """Afresh for every solve, so that nothing can be kept in an operator."""
    with open(instance, "rb") as file:
        arguments = _Unpickler(file).load()
    try:
        inspect.signature(sb.Problem).bind(**arguments)
    except TypeError as error:
        raise Declined(f"this commit's Problem {error}") from None
    return arguments


@lru_cache(maxsize=2)
def _posed(instance: str, *weights: float) -> Any:
    given: Answer = dict(zip(("lambda1", "lambda2"), weights, strict=False))
    given |= dict.fromkeys(("alpha1", "alpha2") if weights else ())
    return sb.Problem(**_load(instance) | given)


@lru_cache(maxsize=1)
def _lower_bound(problem: Any) -> float:
    """Under a general L1 the images alone prove nothing, so the judge solves it too."""
    result = sb.solve(problem, tol=1e-8)
    return result.objective * (1 - (result.gap or 0))


@cache
def _versions() -> Answer:
    found = []
    for name in LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            found.append(f"{name} {metadata.version(name)}")
    return {"python": "{}.{}".format(*sys.version_info), "libraries": ", ".join(found)}


def _require_own_modules() -> None:
    """An editable install would supply any file that a commit forgot."""
    for tree in map(Path, sys.argv[1:2]):
        packages = {path.name.partition(".")[0] for path in tree.iterdir()}
        for name, module in list(sys.modules.items()):
            file = name.partition(".")[0] in packages and getattr(module, "__file__", None)
            if file and tree not in Path(file).parents:
                raise ImportError(f"the commit lacks the module {name}")


def _listen(requests: "queue.Queue[str]") -> None:
    """Ends this process and its children with the one that asks, however that one ends."""
    for line in sys.stdin:
        requests.put(line)
    os.killpg(0, signal.SIGKILL)


def _ask_for_time(answers: Any) -> None:
    """An empty line each second in which Python imports or numba compiles: neither is a hang."""
    while True:
        time.sleep(1)
        stack = traceback.walk_stack(sys._current_frames()[threading.main_thread().ident or 0])
        files = " ".join(frame.f_code.co_filename for frame, _ in stack)
        if "importlib._bootstrap" in files or "numba/core" in files:
            answers.write("\n")


def serve() -> None:
    global sb
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)  # what a solver prints must not be taken for an answer
    with suppress(OSError):  # if memory runs out, Linux ends this process before any other
        Path("/proc/self/oom_score_adj").write_text("1000")
    requests: queue.Queue[str] = queue.Queue()
    threading.Thread(target=_listen, args=[requests], daemon=True).start()
    threading.Thread(target=_ask_for_time, args=[answers], daemon=True).start()
    sys.path[:0] = sys.argv[1:]
    sb = import_module("spsbench")
    warnings.simplefilter("ignore")
    while True:
        job, arguments = json.loads(requests.get())
        try:
            answer = globals()[job](**arguments)
            _require_own_modules()
        except (Declined, sb.UnsupportedProblem) as error:
            cause = str(error).rpartition("cannot solve this problem: ")[2].partition("; use ")[0]
            answer = {"status": "skipped", "reason": cause}
        except MemoryError:
            answer = {"status": "failed", "reason": "it ran out of memory"}
        answers.write(json.dumps(answer) + "\n")


if __name__ == "__main__":
    serve()
