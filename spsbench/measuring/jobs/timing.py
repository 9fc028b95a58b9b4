"""Timed solves, none of which profits from an earlier one of its instance."""

import gc
import inspect
import json
import subprocess
import sys
import time
import zlib
from functools import cache
from typing import Any, NamedTuple

import numpy as np

import spsbench as sb

from . import system
from .code import libraries
from .loading import Answer, load_instance, load_strategy

SPENT = {"spent": True}  # every solve of the instance here would profit from an earlier one
SLACK = 0.005  # seconds by which a repeat may be quicker anyway, as the caches are warm


class Work(NamedTuple):
    """What a solve did."""

    options: Answer
    counters: tuple[int | None, int | None]
    seconds: float  # less the wait for the core; 0 if it also imported or compiled

    def equals(self, first: "Work") -> bool:
        same = (self.options, self.counters) == (first.options, first.counters)
        return same and self.seconds + SLACK >= first.seconds / 2


_first_work: dict[tuple[str, str], Work] = {}  # by instance and strategy


def warm_up(instance: str, strategy: list[str], options: Answer) -> Answer:
    """A few iterations, which import, compile, and take back the processor's caches."""
    timing = timed(load_instance(instance), strategy, options | {"max_iterations": 10})[0]
    return {"seconds": timing["seconds"]}


def search(instance: str, strategy: list[str], options: Answer) -> Answer:
    """A black box's smallest `budget` that reaches the gap, and the search's points."""
    warm_up(instance, strategy, options)
    timing, _, result = timed(load_instance(instance), strategy, options | {"history": True})
    return {"budget": result.budget, "trace": _trace(result, timing)}


def solve(
    instance: str,
    strategy: list[str],
    options: Answer,
    digest: str,
    solution: str,
    best_of: int,
    core: int | None,
    with_floor: bool = False,
) -> Answer:
    """Time `Problem(...)` and `solve(...)`, and save the images for the judge.

    A repeat counts only if it did the same work as this process's first solve of the instance.
    If none does, the answer is `SPENT`, and only a new process can time it.
    """
    key, asked = (digest, strategy[0]), options | {"time_limit": None}
    if key in _first_work and _first_work[key].options != asked:
        return SPENT
    timings: list[Answer] = []
    details: Answer = {}
    may_load = True
    with system.pinned(core):
        while len(timings) < best_of:
            arguments, before = load_instance(instance), _loaded()
            timing, problem, result = timed(arguments, strategy, options)
            loaded = _loaded() != before  # which code a solve needs depends on the instance
            seconds = 0.0 if loaded else timing["seconds"] - timing["queued"]
            if loaded and may_load and not result.converged:  # loading may have used up its time
                may_load = False
                continue
            work = Work(asked, (result.iterations, result.transforms), seconds)
            if not work.equals(_first_work.setdefault(key, work)):
                break
            details = details or timing | _described(arguments, problem, result, solution)
            if result.history:
                details["trace"] = _trace(result, timing)
            del arguments, problem, result  # their memory is free for the next solve
            if loaded and may_load:
                may_load = False
            else:
                timings.append(timing)
        if not details:
            return SPENT
        if with_floor and details["converged"] and hasattr(sb, "vary"):  # else it takes no function
            details["floor"] = _floor(load_instance(instance), np.load(solution)[0])
        details["fft_pair"] = fft_pair(details["shape"])["seconds"]
    details["libraries"] = libraries()
    return details | min(timings, key=lambda one: one["seconds"] - one["queued"], default={})


def startup(size: int) -> Answer:
    """From the start of a new interpreter to a first solution, with numba's cache filled."""
    code = f"import sys; sys.path[:] = {sys.path!a}; import spsbench as s; "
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


def timed(arguments: Answer, strategy: list[str], options: Answer) -> tuple[Answer, Any, Any]:
    """`queued` is the part of `seconds` in which other programs held the core."""
    if "time_limit" not in inspect.signature(sb.solve).parameters:  # then the worker is killed
        options = {name: value for name, value in options.items() if name != "time_limit"}
    options = options | {"strategy": load_strategy(*strategy)}
    system.reset_peak()
    gc.disable()  # as in ASV's own timing
    try:
        started, before = time.time(), system.usage()
        start, busy = time.perf_counter(), time.process_time()
        problem = sb.Problem(**arguments)
        posed = time.perf_counter() - start
        result = sb.solve(problem, **options)
        busy, seconds = time.process_time() - busy, time.perf_counter() - start
        after = system.usage()
    finally:
        gc.enable()
    # The counts also cover the instants around the timing. What is left is never below `busy`.
    queued = min(system.lost_to_strangers(before, after), max(seconds - busy, 0.0))
    timing = {"started": started, "seconds": seconds, "problem_seconds": posed}
    timing |= {"queued": queued, "peak_bytes": system.peak_bytes()}
    return timing, problem, result


def _described(arguments: Answer, problem: Any, result: Any, solution: str) -> Answer:
    np.save(solution, np.stack([result.sparse, result.smooth]))
    # In float32, so that the last bits of an FFT do not count; iterated weights have fewer digits.
    weights = [problem.lambda1, problem.lambda2]
    numbers = np.append(arguments["y"], [] if getattr(problem, "iterative", None) else weights)
    frequencies = np.asarray(getattr(arguments["A"], "frequencies", []), np.int64)
    return {
        "shape": list(problem.shape),
        "iterations": _count(result.iterations),
        "transforms": _count(result.transforms),
        "converged": bool(result.converged),
        "method": getattr(result, "method", ""),
        "checksum": zlib.crc32(numbers.astype(np.complex64).tobytes() + frequencies.tobytes()),
        "weights": weights,
        "fft_backend": result.fft_backend,
        "matrix_seconds": getattr(result, "matrix_seconds", 0.0),
    }


def _floor(arguments: Answer, optimum: Any) -> float:
    """The seconds that every strategy pays: `Problem`, one certificate and the smooth part."""
    start = time.thread_time()
    sb.solve(sb.Problem(**arguments), lambda problem, run: optimum)
    return time.thread_time() - start


def _trace(result: Any, timing: Answer) -> str:
    """As JSON, the iteration, the seconds and the gap of each point that has a gap.

    The seconds include the set-up, and leave out the solve's share of waiting for the core.
    """
    share = 1 - timing["queued"] / timing["seconds"]
    points = [
        (at.iteration, share * (timing["problem_seconds"] + at.seconds), at.gap)
        for at in result.history
        if at.gap is not None
    ]
    rounded = [[_count(k), float(f"{when:.4g}"), float(f"{gap:.4g}")] for k, when, gap in points]
    return json.dumps(rounded, separators=(",", ":"))


def _count(value: Any) -> int | None:
    """None is a count that spsbench cannot see."""
    return None if value is None else int(value)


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
