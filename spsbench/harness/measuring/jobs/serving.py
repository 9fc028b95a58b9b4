"""A worker's loop. Requests and answers are lines of JSON."""

import faulthandler
import json
import os
import signal
import sys
import threading
import time
import traceback
import warnings
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, TextIO

from .system import pinned

COMPILING = 900  # seconds that importing and compiling may add in a worker's life


def serve(side: dict[str, Any]) -> None:
    # The solver gets neither pipe. What it prints must not be taken for an answer, and a child
    # of `multiprocessing` would wait for ever to close a stdin that another thread is reading.
    incoming, answers = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    faulthandler.enable(all_threads=False)
    with suppress(OSError):  # if memory runs out, Linux ends this process before any other
        Path("/proc/self/oom_score_adj").write_text("1000")
    if os.fork() == 0:
        answers.close()
        _end_with(side["lifeline"])
    threading.Thread(target=_ask_for_time, args=[answers], daemon=True).start()
    warnings.simplefilter("ignore")
    try:
        for request in incoming:
            answer = _answer(side, *json.loads(request))
            print(json.dumps(answer, default=lambda scalar: scalar.item()), file=answers)
    except BaseException as error:
        crash = {"reason": _cause(error), "traceback": traceback.format_exc()}
        print(json.dumps(crash), file=answers)
    os._exit(1)  # at once: an orderly exit would wait for the solver's threads


def _answer(side: dict[str, Any], job: str, arguments: dict[str, Any]) -> dict[str, Any]:
    """`job` is a module of this package and a function in it, as in "timing.solve"."""
    import spsbench as sb

    from .code import require_own_modules

    module, function = job.split(".")
    try:
        with pinned(arguments.pop("core", None)):
            return getattr(import_module(f".{module}", __package__), function)(**arguments)
    except sb.UnsupportedProblem as error:
        return {"status": "skipped", "reason": getattr(error, "reason", "") or str(error)}
    finally:
        if len(sys.modules) != side.get("checked"):
            require_own_modules(side)
            side["checked"] = len(sys.modules)


def _cause(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return "it ran out of memory"
    if type(error).__name__ == "StrategyError":  # it names the place in the user's code
        return str(error)
    if type(error).__name__ == "InputError":  # as when `Problem` refuses the case's instance
        return f"its input was refused: {error}"
    place = traceback.extract_tb(error.__traceback__)[-1]
    where = f"{Path(place.filename).name}:{place.lineno}, in {place.name}"
    return f"it crashed: {type(error).__name__}: {error!s:.300} at {where}"


def _end_with(lifeline: int) -> None:
    """Ends the worker and its children with the process that asks, however that one ends.

    That process holds the other end of this pipe, and writes nothing. This runs in a process of its
    own, as a compiled loop would never yield to a thread.
    """
    os.read(lifeline, 1)
    os.killpg(0, signal.SIGKILL)


def _ask_for_time(answers: TextIO) -> None:
    """An empty line each second in which Python imports or numba compiles: neither is a hang."""
    granted = 0
    while granted < COMPILING:
        time.sleep(1)
        stack = traceback.walk_stack(sys._current_frames()[threading.main_thread().ident or 0])
        files = " ".join(frame.f_code.co_filename for frame, _ in stack)
        if "importlib._bootstrap" in files or "numba/core" in files:
            granted += answers.write("\n")
