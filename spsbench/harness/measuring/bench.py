"""Measuring one solve: the worker that it runs in, its warm-up, and the judge of its answer."""

import os
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from operator import attrgetter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ...cases.quality import scores
from ...fingerprint import fingerprint
from ...output.arrays import write_npz
from ...solvers.registry import DEFAULT_STRATEGY
from .cells import Cell, Effort, Plan
from .instances import Instances, Stored
from .records import BROKEN, Key, Row, Status
from .workers import Answer, Side, Worker

MARGIN = 1.01  # on the tolerance, for the judge's rounding
REHEARSAL = 0.2  # seconds; if a few iterations take longer, the processor's caches do not matter
# Time limits that the search for a black box's budget may take. Doubling the iterations costs up to
# four calls at the right budget, and bisecting four more. A looser tolerance may save no time.
SEARCH = {"iterations": 8, "tolerance": 20}
PICTURE_FORMAT = 1


class Bench(ExitStack):
    """Holds the workers from race to race, until it is closed.

    `judge` is the code that computes the true gaps. The folder `pictures` gets each answer to the
    first instance as EXPERIMENT-SOLVER.npz, and its truth as EXPERIMENT-truth.npz.
    """

    def __init__(self, judge: Side = Side(), pictures: Path | None = None) -> None:  # noqa: B008
        super().__init__()
        self._judge, self._pictures = judge, pictures
        self.instances = Instances(self.enter_context(TemporaryDirectory()))
        self._workers: dict[Any, Worker] = {}
        self._codes: dict[Any, Row] = {}  # by `Cell.program`
        # Verdicts and searches, which would come out the same.
        self._answers: dict[Any, Answer] = {}

    def renew(self) -> None:
        """Go on in new processes: the speed of one depends on where its memory happens to lie."""
        for role in filter(None, self._workers):
            self._workers[role].close()

    def key(self, cell: Cell) -> Key:
        solver = fingerprint(cell.strategy, self.code(cell)["code"])
        return Key(cell.experiment, solver, cell.job, cell.side.name, cell.side.commit)

    def code(self, cell: Cell) -> Row:
        """What `jobs.code.identify` says, with the strategy's own digest mixed into `code`."""
        if cell.program not in self._codes:
            strategy = self.instances.strategy(cell)
            answer = self._worker(cell).ask("code.identify", 60, strategy=strategy)
            found = answer.values if answer.status == Status.OK else {}
            code = fingerprint(found.get("code"), cell.variant and cell.variant.digest)
            self._codes[cell.program] = found | {"code": code}
        return self._codes[cell.program]

    def warm_up(self, cells: list[Cell], seed: int, plan: Plan) -> dict[Cell, Answer]:
        """Warm up the cold workers in parallel; nothing is timed here.

        It returns the answer of each cell that cannot go on to solve this instance.
        """
        tasks = {}
        for cell in filter(attrgetter("strategy"), cells):
            if cell.job == "memory" and self._worker(cell).warm:
                self._worker(cell).close()  # a process keeps some of what it has once used
            spare = self.instances.spare(cell, seed)
            if spare.failure:
                return dict.fromkeys(cells, spare.failure)
            if cell not in self._worker(cell).warm:
                tasks[cell] = self._task(cell, spare, plan[cell])
        pool = ThreadPoolExecutor(os.cpu_count())
        try:
            answers = zip(tasks, pool.map(self._warm_up, tasks, tasks.values()), strict=True)
            return {cell: answer for cell, answer in answers if answer.status in BROKEN}
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    def measure(self, cell: Cell, seed: int, turn: int, plan: Plan, stretch: float = 1) -> Answer:
        """The cell must be warm. `turn` chooses the core that it runs on, if it has one thread.

        A solver watches the clock, so under load it gets `stretch` times its limit.
        """
        effort, worker = plan[cell], self._worker(cell)
        if cell.job in ("startup", "fft_pair"):
            return worker.ask(f"timing.{cell.job}", 4 * effort.time_limit, size=cell.size)
        instance = self.instances.timed(cell.case, cell.size, seed)
        core = turn if cell.threads == 1 else None
        status, reason, solve = self._run(cell, instance, effort, core, stretch)
        search_ran_out = solve.pop("search_ran_out", False)
        ran_out = search_ran_out or solve.get("wall_seconds", 0) > stretch * effort.time_limit
        is_cut_short = _is_cut_short(solve, effort.time_limit, stretch)
        if is_cut_short:
            stretch = 1.2 * solve["wall_seconds"] / solve["seconds"]
        if is_cut_short or "spent" in solve:  # this process knows the instance
            worker.close()
            broken = self.warm_up([cell], seed, plan)
            return broken.get(cell) or self.measure(cell, seed, turn, plan, stretch)
        if "weights" in solve:
            cause = solve.pop("stopped_because")
            verdict = self._verdict(cell, instance, solve.pop("weights"))
            solve |= verdict.values
            if verdict.status == Status.OK:
                status, reason = _outcome(cell, effort, solve, ran_out, cause)
            else:
                status, reason = verdict.status, f"the judge could not tell: {verdict.reason}"
        return Answer(status, reason, solve)

    def _warm_up(self, cell: Cell, task: Row, core: int | None = None) -> Answer:
        worker = self._worker(cell)
        answer = worker.ask("timing.warm_up", task["options"]["time_limit"], task=task, core=core)
        worker.warm[cell] = answer.values.get("seconds", REHEARSAL)
        self.code(cell)  # here, as the workers then answer side by side
        return answer

    def _run(
        self, cell: Cell, instance: Stored, effort: Effort, core: int | None, stretch: float
    ) -> Answer:
        task, search = self._task(cell, instance, effort), Answer()
        task["options"]["time_limit"] = clock_limit = stretch * effort.time_limit
        if kind := self.code(cell).get("black_box"):
            search = self._search(cell, task, SEARCH[kind] * clock_limit)
            if search.status != Status.OK:
                return search
            task["options"]["budget"] = search.values["budget"]
        elif cell.job == "trace":
            task["options"]["history"] = True
        # The first solve may be done again, and any other job costs up to two solves.
        solves = (effort.best_of + 1) * (1 if cell.job == "solve" else 2)
        worker, patience = self._worker(cell), solves * clock_limit
        if cell.job not in ("solve", "trace"):
            return worker.ask(f"profiling.{cell.job}", patience, task=task, core=core)
        is_quick = worker.warm.get(cell, 0) < REHEARSAL
        if is_quick and effort.best_of == 1 and not cell.case.is_varied:
            spare = self._task(cell, self.instances.spare(cell, instance.seed), effort)
            if (rehearsal := self._warm_up(cell, spare, core)).status in BROKEN:
                return rehearsal
        answer = worker.ask(
            "timing.solve",
            patience,
            task=task,
            core=core,
            best_of=effort.best_of,
            with_floor=cell.strategy == DEFAULT_STRATEGY and not cell.side.name,
        )
        answer.values.update(search.values)
        return answer

    def _search(self, cell: Cell, task: Row, seconds: float) -> Answer:
        """For a black box's budget, in another process than the one that will be timed."""
        if (key := (cell, task["digest"], seconds)) not in self._answers:
            patience = seconds + task["options"]["time_limit"]
            worker = self._worker(cell, "search")
            self._answers[key] = worker.ask("timing.search", patience, task=task, seconds=seconds)
        return self._answers[key]

    def _task(self, cell: Cell, instance: Stored, effort: Effort) -> Row:
        """What a worker needs for a solve. The `options` are those of `solve`."""
        options = {"stop": cell.stop, "tol": cell.tol, "time_limit": effort.time_limit}
        if effort.max_iterations:
            options["max_iterations"] = effort.max_iterations
        return {
            "instance": instance.path,
            "digest": instance.digest,
            "strategy": self.instances.strategy(cell),
            "options": options,
        }

    def _verdict(self, cell: Cell, instance: Stored, weights: list[float]) -> Answer:
        """The true gap of the images that the worker has just saved, and their quality."""
        images = np.load(f"{instance.path}.npy")
        if self._pictures and instance.seed == 0:
            for name, parts in (self.key(cell).solver, images), ("truth", instance.truth):
                if parts is not None:
                    _keep(self._pictures / f"{cell.experiment}-{name}.npz", parts, images[0].shape)
        if (key := (instance.digest, zlib.crc32(images.data), *weights)) not in self._answers:
            self._answers[key] = self._worker(None).ask(
                "judging.judge",
                3600,
                instance=instance.path,
                digest=instance.digest,
                weights=weights,
            )
            if instance.truth is not None and np.isfinite(images).all():
                self._answers[key].values.update(scores(images[0], images[1], instance.truth))
        return self._answers[key]

    def _worker(self, cell: Cell | None, duty: str = "") -> Worker:
        """None is the judge. All strategies of a commit share one. A dead one is replaced."""
        role = cell and (cell.side, cell.threads, cell.side.name or cell.strategy, duty)
        if role not in self._workers or not self._workers[role].alive:
            self._workers[role] = Worker(cell.side, cell.threads) if cell else Worker(self._judge)
            self.callback(self._workers[role].close)
        return self._workers[role]


def _keep(path: Path, parts: Any, shape: tuple[int, ...]) -> None:
    sparse, smooth = (np.reshape(part, shape).astype(np.float32) for part in parts)
    write_npz(path, PICTURE_FORMAT, {"sparse": sparse, "smooth": smooth})


def _is_cut_short(solve: Row, limit: float, stretch: float) -> bool:
    """Whether the clock stopped a solve early, as other programs held the core."""
    if solve.get("converged", True):
        return False
    return solve["wall_seconds"] > stretch * limit and solve["seconds"] < 0.9 * limit


def _outcome(
    cell: Cell, effort: Effort, solve: Row, ran_out: bool, cause: str
) -> tuple[Status, str]:
    reached = f"a gap of {solve['gap']:.1e}"
    is_late = solve["seconds"] > effort.time_limit or (ran_out and not solve["converged"])
    if is_late and not (cell.job == "trace" and solve["converged"]):
        return Status.UNSOLVED, f"past {effort.time_limit:g} s, at {reached}"
    if not solve["converged"]:
        return Status.UNSOLVED, f"it stopped at {reached}" + f" ({cause})" * bool(cause)
    if cell.stop == "gap" and solve["gap"] > MARGIN * cell.tolerance:
        return Status.FAILED, f"it claims to have converged, but has {reached}"
    return Status.OK, ""
