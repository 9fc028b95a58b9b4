"""Timing solvers against each other: the one way, for races, benchmarks, the gate and the history.

The cells of a race solve one instance back to back, on one core and in alternating order, so that
a drift of the machine's speed meets them all. That is a turn. Another process judges what each of
them returned. Where two commits race, they get new processes after each round of a few turns.
"""

import itertools
import os
import tempfile
import time
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..cases.quality import scores
from ..errors import InputError
from ..moved import forwarding
from ..results.comparison import ratio, solved
from ..variants import described, module_of
from .cells import DEFAULT_TOLERANCE, MAX_INSTANCES, ROUND, Cell, Effort, Plan, Record
from .instances import Stored, write_instance, write_strategy
from .workers import Side, Worker, require_posix

GRACE = 5  # seconds past the time limit, after which a worker is killed
MARGIN = 1.01  # on the tolerance, for the judge's rounding
HOPELESS = 2  # if so many first instances stay unsolved, the others count so without a try
REHEARSAL = 1.0  # seconds; if a few iterations take longer, the processor's caches do not matter
WARM_UP_SEED = MAX_INSTANCES
JOBS = {
    "solve": "timing.solve",
    "trace": "timing.solve",  # with the gap against time
    "startup": "timing.startup",
    "fft_pair": "timing.fft_pair",
    **{name: f"profiling.{name}" for name in ("memory", "profile", "functions", "arrays")},
}
Race = dict[Cell, list[Record]]
__getattr__ = forwarding(__name__)


def races_of(cells: Iterable[Cell]) -> list[list[Cell]]:
    races = defaultdict(list)
    for cell in cells:
        races[cell.race].append(cell)
    return list(races.values())


class Runner:
    """Holds the workers from race to race. `judge` is the code that computes the true gaps."""

    def __init__(self, judge: Side | None = None) -> None:
        require_posix()
        self._judge, self._scratch = judge or Side(), tempfile.TemporaryDirectory()
        self._workers: dict[Any, Worker] = {}
        self._warm: dict[Cell, Record] = {}  # what the warm-up answered, while its worker lives
        self._instances: dict[tuple[Any, ...], Stored] = {}
        self._strategies: dict[str, str] = {}  # the file of each that is more than a name
        self._verdicts: dict[tuple[Any, ...], Record] = {}
        self._numbers, self._round = itertools.count(), time.time()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.renew(judge_too=True)
        self._scratch.cleanup()

    def run(
        self, plan: Plan, done: Mapping[Cell, list[Record]] | None = None
    ) -> Iterator[tuple[Cell, Record]]:
        """The solves of each turn as it ends. What is `done` counts towards its cell's effort."""
        done = done or {}
        races = [{cell: list(done.get(cell, ())) for cell in race} for race in races_of(plan)]
        in_rounds = any(cell.side.name and plan[cell].rounds for cell in plan)
        while races := [race for race in races if _unfinished(race, plan)]:
            if in_rounds:
                self.renew()
            for race in races:
                while cells := _unfinished(race, plan):
                    number = min(len(race[cell]) for cell in cells)
                    due = [cell for cell in cells if len(race[cell]) == number]
                    turn = self._turn(due[::-1] if number % 2 else due, number, plan, race)
                    for cell, record in turn.items():
                        race[cell].append(record)
                    left = _unfinished(race, plan)
                    for cell, record in turn.items():
                        record["last"] = cell not in left
                        yield cell, record
                    if in_rounds and (number + 1) % ROUND == 0:
                        break
                self._forget()

    def would_repeat(self, race: Mapping[Cell, list[Record]]) -> bool:
        """Whether these records are of the code and the instances that would run now.

        A record that names neither, as those of a release do not, is taken at its word.
        """
        try:
            for cell, records in race.items():
                if codes := {record["code"] for record in records if "code" in record}:
                    name, pickled = self._strategy(cell)
                    now = self._worker(cell).ask("loading.identify", 60, name=name, pickled=pickled)
                    if codes != {now.get("code")}:
                        return False
            stored = {(c.case, c.size, r["seed"], r.get("instance")) for c in race for r in race[c]}
            return all(self._digest(*entry[:3]) == entry[3] for entry in stored if entry[3])
        except CaseError:
            return False

    def renew(self, judge_too: bool = False) -> None:
        """Go on in new processes: the speed of one depends on where its memory happens to lie."""
        for lane in [lane for lane in self._workers if lane or judge_too]:
            self._close(lane)
        self._round = time.time()

    def _turn(self, cells: list[Cell], number: int, plan: Plan, before: Race) -> dict[Cell, Record]:
        seeds = plan[cells[0]].seeds
        seed = seeds[number % len(seeds)]
        hopeless = {
            cell: {"status": earlier[0]["status"], "reason": f"not tried: {earlier[0]['reason']}"}
            for cell in cells
            if len(earlier := before[cell]) >= HOPELESS and not solved(earlier)
            if not cell.case.is_varied
        }
        tried = [cell for cell in cells if cell not in hopeless]
        try:
            if tried and tried[0].strategy:
                self._warm_up(tried, seed, plan)
        except CaseError as error:
            hopeless |= dict.fromkeys(tried, error.args[0])
        shared = {"status": "ok", "seed": seed, "turn": time.time(), "round": self._round}
        records = {
            cell: cell.columns
            | shared
            | {"time_limit": plan[cell].time_limit}
            | (hopeless.get(cell) or self._measure(cell, seed, number, plan))
            for cell in cells
        }
        self._forget(seed)
        return records

    def _warm_up(self, cells: list[Cell], seed: int, plan: Plan) -> None:
        """Those that need it, all at once, as nothing is timed."""
        for cell in cells:
            if cell.job == "memory":  # a process keeps some of what it has once used
                self._close(_lane(cell))
            self._worker(cell)  # one that has died is replaced, and is cold
        self._instance(cells[0].case, cells[0].size, seed)
        requests = {
            cell: (self._worker(cell), self._request(cell, self._spare(cell, seed), plan[cell]))
            for cell in cells
            if cell not in self._warm
        }

        def warm_up(cell: Cell) -> Record:
            worker, request = requests[cell]
            return worker.ask("timing.warm_up", plan[cell].time_limit + GRACE, **request)

        pool = ThreadPoolExecutor(os.cpu_count())
        try:
            self._warm |= dict(zip(requests, pool.map(warm_up, requests), strict=True))
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    def _measure(self, cell: Cell, seed: int, number: int, plan: Plan) -> Record:
        answer = self._ask(cell, seed, number, plan[cell])
        if answer.get("status") == "spent":  # so a new process must solve it
            self._close(_lane(cell))
            self._warm_up([cell], seed, plan)
            answer = self._ask(cell, seed, number, plan[cell])
        if "weights" in answer:
            answer |= self._verdict(cell, seed, answer.pop("weights"))
            return _status(cell, plan[cell], answer) | answer
        return answer

    def _ask(self, cell: Cell, seed: int, number: int, effort: Effort) -> Record:
        if "status" in (warm := self._warm.get(cell, {})):
            if not cell.case.is_varied or warm["status"] != "skipped":
                return self._warm.pop(cell)
            warm = {"seconds": REHEARSAL}  # it may not decline the next instance too
        worker = self._worker(cell)
        details = {name: value for name, value in warm.items() if name != "seconds"}
        # The first solve may be done again, and any other job costs up to two solves.
        solves = (effort.best_of + 1) * (1 if cell.job == "solve" else 2)
        patience = solves * effort.time_limit + GRACE
        if cell.job in ("fft_pair", "startup"):
            return details | worker.ask(JOBS[cell.job], patience, size=cell.size)
        instance = self._instance(cell.case, cell.size, seed)
        request = self._request(cell, instance, effort)
        if cell.job in ("solve", "trace", "functions"):
            request["core"] = number // 2 if cell.threads == 1 else None
        if cell.job in ("solve", "trace"):
            if effort.best_of == 1 and not cell.case.is_varied and warm["seconds"] < REHEARSAL:
                rehearsal = self._request(cell, self._spare(cell, seed), effort)
                if "status" in (found := worker.ask("timing.warm_up", patience, **rehearsal)):
                    return details | found
            request |= {"digest": instance.digest, "solution": self._solution}
            request["best_of"] = effort.best_of
            request["options"] |= {"history": True} if cell.job == "trace" else {}
        answer = worker.ask(JOBS[cell.job], patience, **request)
        return details | {"instance": instance.digest} | answer

    def _request(self, cell: Cell, instance: Stored, effort: Effort) -> Record:
        options = {"stop": cell.stop, "time_limit": effort.time_limit}
        given = {"tol": cell.tol, "max_iterations": effort.max_iterations}
        options |= {name: value for name, value in given.items() if value}
        return {"instance": instance.path, "strategy": self._strategy(cell), "options": options}

    def _verdict(self, cell: Cell, seed: int, weights: list[float]) -> Record:
        images, instance = np.load(self._solution), self._instance(cell.case, cell.size, seed)
        key = instance.digest, zlib.crc32(images.tobytes()), *weights
        if key not in self._verdicts:
            request = {"instance": instance.path, "solution": self._solution, "weights": weights}
            verdict = self._worker(None).ask("judging.judge", 3600, **request)
            if "status" in verdict:
                verdict["reason"] = f"the judge could not tell: {verdict['reason']}"
            if instance.truth is not None and np.isfinite(images).all():
                verdict |= scores(images[0], images[1], instance.truth)
            self._verdicts[key] = verdict
        return self._verdicts[key]

    def _worker(self, cell: Cell | None) -> Worker:
        """None is the judge. One that has died is replaced."""
        lane = cell and _lane(cell)
        if lane not in self._workers or not self._workers[lane].alive:
            self._close(lane)
            self._workers[lane] = Worker(cell.side, cell.threads) if cell else Worker(self._judge)
        return self._workers[lane]

    def _close(self, lane: Any) -> None:
        with suppress(KeyError):
            self._workers.pop(lane).close()
        self._warm = {cell: warm for cell, warm in self._warm.items() if _lane(cell) != lane}

    @property
    def _solution(self) -> str:
        return os.path.join(self._scratch.name, "solution.npy")

    def _new_file(self) -> Path:
        return Path(self._scratch.name, f"{next(self._numbers)}.pickle")

    def _strategy(self, cell: Cell) -> list[str]:
        """The arguments of a worker's `load_strategy`."""
        if cell.variant and cell.strategy not in self._strategies:
            write_strategy(cell.variant, path := self._new_file())
            self._strategies[cell.strategy] = str(path)
        return [cell.strategy, self._strategies.get(cell.strategy, "")]

    def _spare(self, cell: Cell, seed: int) -> Stored:
        """The instance to warm up on. It is never the timed one, even if the case has only one."""
        spare = self._instance(cell.case, cell.size, WARM_UP_SEED)
        same = spare.digest == self._instance(cell.case, cell.size, seed).digest
        return self._instance(cell.case, cell.size, WARM_UP_SEED, True) if same else spare

    def _instance(self, case: Any, size: int, seed: int, decoy: bool = False) -> Stored:
        if (key := (case, size, seed, decoy)) not in self._instances:
            try:
                self._instances[key] = write_instance(case, size, seed, self._new_file(), decoy)
            except InputError as error:  # a package is missing, or the size is out of its range
                raise CaseError({"status": "skipped", "reason": str(error)}) from error
            except Exception as error:
                cause = described(error, module_of(case.make))
                reason = f"the case could not make an instance: {cause}"
                raise CaseError({"status": "failed", "reason": reason}) from error
        return self._instances[key]

    def _digest(self, case: Any, size: int, seed: int) -> str:
        digest = self._instance(case, size, seed).digest
        self._forget()
        return digest

    def _forget(self, seed: int | None = None) -> None:
        """Remove the instances of that seed, or all."""
        for key in [key for key in self._instances if seed in (None, key[2])]:
            os.remove(self._instances.pop(key).path)


class CaseError(Exception):
    """Its argument is the answer for every cell of the turn."""


def _lane(cell: Cell) -> tuple[Any, ...]:
    """What the cells that share a worker have in common."""
    return cell.side, cell.threads, cell.side.name or cell.strategy


def _unfinished(race: Race, plan: Plan) -> list[Cell]:
    cells = [cell for cell in race if not plan[cell].is_met(race[cell])]
    judged = [cell for cell in race if plan[cell].precision]
    if judged and (set(judged) - set(cells) or _is_precise(race, judged, plan[judged[0]])):
        return [cell for cell in cells if cell not in judged]
    return cells


def _is_precise(race: Race, cells: list[Cell], effort: Effort) -> bool:
    first, *others = (race[cell] for cell in cells)
    if len(first) < effort.fewest or (cells[0].side.name and len(first) % ROUND):
        return False
    ratios = (ratio(solved(first), solved(other)) for other in others)
    return all(
        found.is_within(effort.precision)
        and not any(found.low < mark < found.high for mark in (effort.mark, 1 / effort.mark))
        for found in filter(None, ratios)
    )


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
