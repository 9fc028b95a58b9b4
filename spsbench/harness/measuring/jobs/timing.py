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

SPENT = {"spent": True}  # every solve of the instance here would profit from an earlier one
SLACK = 0.005  # seconds by which a repeat may be quicker anyway, as the caches are warm


class Solved(NamedTuple):
    timing: Answer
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
    return {"seconds": timed(load_instance(task["instance"]), task, **brief).warm_seconds}


def search(task: Task, seconds: float) -> Answer:
    """A black box's smallest `budget` that reaches the gap, and the search's points."""
    warm_up(task)
    solved = timed(load_instance(task["instance"]), task, history=True, time_limit=seconds)
    ran_out = solved.timing["wall_seconds"] > seconds
    return {
        "budget": solved.result.budget,
        "trace": solved.timing["trace"],
        "search_ran_out": ran_out,
    }


def solve(task: Task, best_of: int, with_floor: bool) -> Answer:
    """Time `Problem(...)` and `solve(...)`, and save the images beside the instance.

    A repeat counts only if it did the same work as this process's first solve of the instance.
    If none does, the answer is `SPENT`, and only a new process can time it.
    """
    key, asked = (task["digest"], task["strategy"][0]), task["options"] | {"time_limit": None}
    if key in _first_work and _first_work[key].options != asked:
        return SPENT
    solution = task["instance"] + ".npy"
    timings: list[Answer] = []
    details: Answer = {}
    for attempt in range(best_of + 1):
        arguments = load_instance(task["instance"])
        solved = timed(arguments, task)
        if not attempt and not solved.warm_seconds:  # which code it needs depends on the instance
            best_of += 1
            if not solved.result.converged:  # loading may have used up its time
                continue
        counters = solved.result.iterations, solved.result.transforms
        first = _first_work.setdefault(key, Work(asked, counters, solved.warm_seconds))
        if counters != first.counters or solved.warm_seconds + SLACK < first.seconds / 2:
            break
        details = details or _described(arguments, solved, solution)
        timings.append(solved.timing)
        del arguments, solved  # their memory is free for the next solve
        if attempt + 1 == best_of:
            break
    if not details:
        return SPENT
    if with_floor and details["converged"] and hasattr(sb, "vary"):  # else it takes no function
        details["floor"] = _floor(load_instance(task["instance"]), np.load(solution)[0])
    details |= {"fft_pair": fft_pair(details["shape"])["seconds"], "libraries": libraries()}
    return details | min(timings, key=lambda one: one["seconds"])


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
        clock.append(time.thread_time())  # which leaves out the wait for the core
    return {"seconds": np.median(np.diff(clock))}


def timed(arguments: Answer, task: Task, **changes: Any) -> Solved:
    """Solve with the task's options and these. `queued` is the time that other programs took."""
    options = task["options"] | changes | {"strategy": load_strategy(*task["strategy"])}
    if "time_limit" not in inspect.signature(sb.solve).parameters:  # then the worker is killed
        del options["time_limit"]
    loaded = _loaded()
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
    timing = {
        "started": started,
        "seconds": seconds - queued,
        "wall_seconds": seconds,
        "problem_seconds": posed,
        "queued": queued,
        "peak_bytes": system.peak_bytes(),
        "trace": _trace(result.history, posed, 1 - queued / seconds) if result.history else "",
    }
    return Solved(timing, problem, result, seconds - queued if _loaded() == loaded else 0)


def _described(arguments: Answer, solved: Solved, solution: str) -> Answer:
    problem, result = solved.problem, solved.result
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
