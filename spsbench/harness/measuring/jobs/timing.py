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
from .loading import Answer, Task, budget_kind, load_instance, load_strategy

KNOWN = {"knows_the_instance": True}  # every solve of it here would profit from an earlier one
SLACK = 0.005  # seconds by which a repeat may be quicker anyway, as the caches are warm
HELPED = 0.05  # the share of a solve's time in other threads and processes that is no accident


class Solved(NamedTuple):
    timing: Answer
    arguments: Answer
    problem: Any
    result: Any
    warm_seconds: float  # less the wait for the core; 0 if it also imported or compiled


class Work(NamedTuple):
    """What a solve did."""

    options: Answer
    counters: Any
    seconds: float


_first_work: dict[tuple[str, str], Work] = {}  # by instance and strategy


def warm_up(task: Task) -> Answer:
    """A few iterations, which import, compile, and take back the processor's caches."""
    is_open_ended = budget_kind(task["strategy"]) == "tolerance"
    brief: Answer = {"budget": 0.1} if is_open_ended else {"max_iterations": 10}
    return {"seconds": timed(task, **brief).warm_seconds}


def search(task: Task, seconds: float) -> Answer:
    """A black box's smallest `budget` that reaches the gap, and the search's points."""
    warm_up(task)
    solved = timed(task, history=True, time_limit=seconds)
    return {
        "budget": solved.result.budget,
        "trace": solved.timing["trace"],
        "search_ran_out": solved.timing["wall_seconds"] > seconds,
    }


def solve(task: Task, with_floor: bool = False, with_fft_pair: bool = False) -> Answer:
    """Time `Problem(...)` and `solve(...)`, and save the images.

    The answer is `KNOWN` if only a new process can time it.
    """
    first = _first_work.get(_key(task))
    if first and first.options != _asked(task):
        return KNOWN
    solved = timed(task)
    has_loaded = not solved.warm_seconds  # which code it needs depends on the instance
    if has_loaded and not solved.result.converged:  # loading may have used up its time
        solved, has_loaded = timed(task), False
    if _has_profited(task, solved):
        return KNOWN
    details = _described(solved, task["solution"]) | solved.timing
    del solved  # its memory is free for the next solve
    if has_loaded:
        details |= repeat(task)
    if with_floor and details["converged"] and hasattr(sb, "vary"):  # else it takes no function
        details["floor"] = _floor(load_instance(task["instance"]), np.load(task["solution"])[0])
    if with_fft_pair:
        details["fft_pair"] = fft_pair(details["shape"])["seconds"]
    return details


def repeat(task: Task) -> Answer:
    """The timing of one more solve, or nothing if that does not count."""
    solved = timed(task)
    return {} if _has_profited(task, solved) else solved.timing


def _has_profited(task: Task, solved: Solved) -> bool:
    """Whether it did other work than this process's first solve of the instance."""
    counters = solved.result.iterations, solved.result.transforms
    first = _first_work.setdefault(_key(task), Work(_asked(task), counters, solved.warm_seconds))
    return counters != first.counters or solved.warm_seconds + SLACK < first.seconds / 2


def _key(task: Task) -> tuple[str, str]:
    return task["digest"], task["strategy"][0]


def _asked(task: Task) -> Answer:
    return task["options"] | {"time_limit": None}


def startup(size: int) -> Answer:
    """From the start of a new interpreter to a first solution, with numba's cache filled."""
    code = f"import sys; sys.path[:] = {sys.path!a}; import spsbench as s; "
    code += f"x = s.simulate({size}); s.solve(s.Problem(x.operator, x.y))"
    start = time.perf_counter()
    with subprocess.Popen([sys.executable, "-P", "-c", code], stdout=subprocess.PIPE) as child:
        assert child.stdout
        child.stdout.read()  # until it has ended; the system keeps its counts until we wait for it
        seconds, queued = time.perf_counter() - start, system.waited(child.pid)
    if child.returncode:
        raise subprocess.CalledProcessError(child.returncode, "a first solve")
    return {"seconds": seconds - queued, "wall_seconds": seconds, "queued": queued}


def fft_pair(shape: tuple[int, ...]) -> Answer:
    """The median of a few warm float64 transforms with their inverses, on one thread.

    They are ducc0's, preallocated; without ducc0, SciPy's, which are slower.
    """
    image = np.random.default_rng(0).standard_normal(shape)
    try:
        from ducc0.fft import c2r, r2c

        spectrum, out = r2c(image), image.copy()
        back = {"lastsize": shape[-1], "out": out, "allow_overwriting_input": True}
        pair = lambda: c2r(r2c(image, out=spectrum), forward=False, **back)  # noqa: E731
    except ImportError:
        from scipy.fft import irfftn, rfftn

        pair = lambda: irfftn(rfftn(image), shape, overwrite_x=True)  # noqa: E731
    clock = []
    for _ in range(10 if max(shape) <= 256 else 4):
        pair()
        clock.append(time.thread_time())  # which leaves out the wait for the core
    return {"seconds": np.median(np.diff(clock))}


def timed(task: Task, arguments: Answer | None = None, **changes: Any) -> Solved:
    """Solve with the task's options and these. `queued` is the time that other programs took.

    A profile gives the `arguments` of `Problem`, as it must not see them being loaded.
    """
    arguments = arguments or load_instance(task["instance"])
    options = task["options"] | changes | {"strategy": load_strategy(*task["strategy"])}
    if "time_limit" not in inspect.signature(sb.solve).parameters:  # then the worker is killed
        del options["time_limit"]
    loaded = _loaded()
    system.reset_peak()
    gc.disable()  # as in ASV's own timing
    try:
        started, helpers, waited = time.time(), system.helpers_seconds(), system.waited()
        start, busy = time.perf_counter(), time.process_time()
        problem = sb.Problem(**arguments)
        posed = time.perf_counter() - start
        result = sb.solve(problem, **options)
        busy, seconds = time.process_time() - busy, time.perf_counter() - start
        waited, helpers = system.waited() - waited, system.helpers_seconds() - helpers
    finally:
        gc.enable()
    # The counts also cover the instants around the timing. What is left is never below `busy`.
    queued = min(system.lost_to_strangers(waited, helpers), max(seconds - busy, 0.0))
    timing = {
        "started": started,
        "seconds": seconds - queued,
        "wall_seconds": seconds,
        "problem_seconds": posed,
        "queued": queued,
        "has_helpers": helpers > HELPED * (seconds - queued),
        "peak_bytes": system.peak_bytes(),
        "trace": _trace(result.history, posed, 1 - queued / seconds) if result.history else "",
    }
    warm_seconds = seconds - queued if _loaded() == loaded else 0
    return Solved(timing, arguments, problem, result, warm_seconds)


def _described(solved: Solved, solution: str) -> Answer:
    arguments, problem, result = solved.arguments, solved.problem, solved.result
    np.save(solution, [result.sparse, result.smooth])
    # In float32, so that the last bits of an FFT do not count; iterated weights have fewer digits.
    weights = [problem.lambda1, problem.lambda2]
    numbers = np.append(arguments["y"], [] if getattr(problem, "iterative", None) else weights)
    frequencies = np.asarray(getattr(arguments["A"], "frequencies", []), np.int64)
    return {
        "shape": problem.shape,
        "iterations": result.iterations,
        "transforms": result.transforms,
        "converged": result.converged,
        "stopped_because": getattr(result, "reason", ""),
        "libraries": libraries(),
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


def _trace(history: Any, set_up: float, share: float) -> str:
    """As JSON, the iteration, the seconds and the gap of each point that has a gap.

    The seconds include the set-up. Only their `share` counts, as the rest was a wait for the core.
    """
    points = []
    for at in history:
        seconds = share * (set_up + at.seconds)
        if at.gap is not None:
            points.append([at.iteration, float(f"{seconds:.4g}"), float(f"{at.gap:.4g}")])
    return json.dumps(points, separators=(",", ":"), default=int)


def _loaded() -> tuple[int, int]:
    """Counts of the modules, and of the kernels that numba has compiled or read from its cache."""
    events = sys.modules.get("numba.core.event")
    return len(sys.modules), len(_kernel_events(events)) if events else 0


@cache
def _kernel_events(events: Any) -> list[Any]:
    events.register("numba:compiler_lock", listener := events.RecordingListener())
    return listener.buffer
