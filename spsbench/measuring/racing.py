"""Timing solvers against each other: the one way, for races, benchmarks, the gate and the history.

The cells of a race solve one instance back to back, on one core and in alternating order, so that
a drift of the machine's speed meets them all. Another process judges what each of them returned.
"""

import itertools
import os
import tempfile
import time
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..cases.quality import scores
from ..model.errors import InputError
from .cells import DEFAULT_TOLERANCE, MAX_INSTANCES, Cell, Effort, Record
from .instances import write_instance
from .workers import Side, Worker

GRACE = 5  # seconds past the time limit, after which a worker is killed
MARGIN = 1.01  # on the tolerance, for the judge's rounding
HOPELESS = 2  # if so many first instances stay unsolved, the others count so without a try
REHEARSAL = 1.0  # seconds; if a few iterations take longer, the processor's caches do not matter
WARM_UP_SEED = MAX_INSTANCES


class Racer:
    """Holds the workers from race to race. `judge` is the code that computes the true gaps."""

    def __init__(self, judge: Side | None = None) -> None:
        self._judge, self._scratch = judge or Side(), tempfile.TemporaryDirectory()
        self._workers: dict[Any, Worker] = {}
        self._warm: dict[Cell, Record] = {}
        self._truths: dict[str, Any] = {}  # by the file of an instance
        self._verdicts: dict[tuple[Any, ...], Record] = {}
        self._numbers = itertools.count()
        self._files: dict[tuple[Any, ...], str] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.renew(judge_too=True)
        self._scratch.cleanup()

    def renew(self, judge_too: bool = False) -> None:
        """Go on in new processes: the speed of one depends on where its memory happens to lie."""
        for key in [key for key in self._workers if key or judge_too]:
            self._workers.pop(key).close()
        self._warm.clear()

    def run(
        self,
        plan: Mapping[Cell, Effort],
        done: Mapping[Cell, list[Record]] | None = None,
        seeds: range = range(MAX_INSTANCES),
    ) -> Iterator[tuple[Cell, Record]]:
        """Each solve as it ends. What is `done` counts towards its cell's effort."""
        races: dict[Any, dict[Cell, list[Record]]] = defaultdict(dict)
        for cell in plan:
            races[cell.race][cell] = list((done or {}).get(cell, ()))
        for race in races.values():
            for seed in seeds:
                open_cells = [cell for cell in race if not plan[cell].is_met(race[cell])]
                if not open_cells:
                    break
                cells = [cell for cell in open_cells if len(race[cell]) <= seed]
                turn = self._turn(cells[:: (-1) ** seed], seed, plan, race)
                for cell, answer in turn:
                    race[cell].append(record := cell.columns | {"threads": cell.threads} | answer)
                    record["last"] = plan[cell].is_met(race[cell])
                    yield cell, record
            self._forget(keep_spare=False)

    def _turn(
        self,
        cells: list[Cell],
        seed: int,
        plan: Mapping[Cell, Effort],
        before: Mapping[Cell, list[Record]],
    ) -> Iterator[tuple[Cell, Record]]:
        hopeless = {
            cell: {"status": earlier[0]["status"], "reason": f"not tried: {earlier[0]['reason']}"}
            for cell in cells
            if len(earlier := before[cell]) >= HOPELESS
            and all(r["status"] != "ok" for r in earlier)
        }
        tried = [cell for cell in cells if cell not in hopeless]
        try:
            if tried and tried[0].strategy:
                self._instance(tried[0], seed)
                self._warm_up(tried, plan)
        except CaseError as error:
            hopeless |= dict.fromkeys(tried, error.args[0])
        turn = time.time()  # the solves of one turn share it, and so are found as a pair
        for cell in cells:
            answer = hopeless.get(cell) or self._measure(cell, seed, plan[cell])
            start = {"status": "ok", "seed": seed, "turn": turn}
            yield cell, start | {"time_limit": plan[cell].time_limit} | answer
        self._forget(keep_spare=True)

    def _warm_up(self, cells: list[Cell], plan: Mapping[Cell, Effort]) -> None:
        """All at once, as nothing is timed."""
        cold = {}
        for cell in cells:
            if cell.job == "memory" and (used := self._workers.pop(_lane(cell), None)):
                used.close()  # the peak of a process never falls
                self._warm.pop(cell, None)
            if cell not in self._warm:
                self._instance(cell, WARM_UP_SEED)
                cold[cell] = self._worker(cell)
        pool = ThreadPoolExecutor(os.cpu_count())
        try:
            answers = pool.map(lambda cell: self._rehearse(cell, cold[cell], plan[cell]), cold)
            self._warm |= dict(zip(cold, answers, strict=True))
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    def _rehearse(self, cell: Cell, worker: Worker, effort: Effort) -> Record:
        request = {
            "instance": self._instance(cell, WARM_UP_SEED),
            "options": _options(cell, effort),
        }
        return worker.ask("warm_up", effort.time_limit + GRACE, **request)

    def _measure(self, cell: Cell, seed: int, effort: Effort) -> Record:
        worker, warm = self._worker(cell), self._warm.get(cell, {})
        if "status" in warm:
            return self._warm.pop(cell)
        # A history of gaps costs about as much as the solve, and the first solve may be done again.
        patience = (1 + (cell.job != "solve")) * (effort.best_of + 1) * effort.time_limit + GRACE
        details = {name: value for name, value in warm.items() if name != "seconds"}
        if cell.job in ("fft_pair", "startup"):
            return details | worker.ask(cell.job, patience, size=cell.size)
        request: Record = {
            "instance": self._instance(cell, seed),
            "options": _options(cell, effort),
        }
        if cell.job == "memory":
            return details | worker.ask(cell.job, patience, **request)
        request["solution"] = str(Path(self._scratch.name, "solution.npy"))
        if cell.job == "profile":
            return worker.ask(cell.job, patience, **request)
        worker.pin(seed // 2)
        if effort.best_of == 1 and warm["seconds"] < REHEARSAL:
            self._rehearse(cell, worker, effort)
        request["options"] |= {"history": True} if cell.job == "trace" else {}
        answer = self._worker(cell).ask("solve", patience, **request, best_of=effort.best_of)
        worker.pin(None)
        if not worker.alive:
            del self._warm[cell]
        if "status" not in answer:
            answer |= self._verdict(cell, seed, request["solution"], answer.pop("weights"))
        return details | _status(cell, effort, answer) | answer

    def _verdict(self, cell: Cell, seed: int, solution: str, weights: list[float]) -> Record:
        images, instance = np.load(solution), self._instance(cell, seed)
        key = cell.case, cell.size, seed, zlib.crc32(images.tobytes()), *weights
        if key not in self._verdicts:
            request = {"instance": instance, "solution": solution, "weights": weights}
            verdict = self._worker(None).ask("judge", 3600, **request)
            if "status" in verdict:
                verdict["reason"] = f"the judge could not tell: {verdict['reason']}"
            truth, finite = self._truths[instance], np.isfinite(images).all()
            self._verdicts[key] = verdict | (
                scores(images[0], images[1], truth) if truth and finite else {}
            )
        return self._verdicts[key]

    def _worker(self, cell: Cell | None) -> Worker:
        """None is the judge. One that has died is replaced."""
        lane = cell and _lane(cell)
        if lane not in self._workers or not self._workers[lane].alive:
            self._workers[lane] = Worker(cell.side, cell.threads) if cell else Worker(self._judge)
        return self._workers[lane]

    def _instance(self, cell: Cell, seed: int) -> str:
        if (key := (cell.case, cell.size, seed)) not in self._files:
            path = Path(self._scratch.name, f"{next(self._numbers)}.pickle")
            try:
                self._truths[str(path)] = write_instance(*key, path)
            except InputError as error:  # a package is missing, or the size is out of its range
                raise CaseError({"status": "skipped", "reason": str(error)}) from error
            except Exception as error:
                reason = f"the case could not make an instance: {error!r}"
                raise CaseError({"status": "failed", "reason": reason}) from error
            self._files[key] = str(path)
        return self._files[key]

    def _forget(self, keep_spare: bool) -> None:
        for key in [key for key in self._files if not (keep_spare and key[2] == WARM_UP_SEED)]:
            del self._truths[self._files[key]]
            os.remove(self._files.pop(key))


class CaseError(Exception):
    """Its argument is the answer for every cell of the turn."""


def _lane(cell: Cell) -> tuple[Any, ...]:
    return cell.side, cell.threads, cell.side.name or cell.strategy


def _options(cell: Cell, effort: Effort) -> Record:
    options = {"strategy": cell.strategy, "stop": cell.stop, "time_limit": effort.time_limit}
    given = {"tol": cell.tol, "max_iterations": effort.max_iterations}
    return options | {name: value for name, value in given.items() if value}


def _status(cell: Cell, effort: Effort, answer: Record) -> Record:
    if "status" in answer:
        return {}
    reached = f"a gap of {answer['gap']:.1e}"
    if answer["seconds"] > effort.time_limit and not (cell.job == "trace" and answer["converged"]):
        return {"status": "unsolved", "reason": f"past {effort.time_limit:g} s, at {reached}"}
    if not answer["converged"]:
        return {"status": "unsolved", "reason": f"it stopped at {reached}"}
    if cell.stop == "gap" and answer["gap"] > MARGIN * (cell.tol or DEFAULT_TOLERANCE):
        return {"status": "failed", "reason": f"it claims to have converged, but has {reached}"}
    return {}
