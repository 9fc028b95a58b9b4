"""Measuring one solve: the worker that it runs in, its warm-up, and the judge of its answer."""

import os
import tempfile
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..cases.quality import scores
from ..fingerprint import Fingerprint, fingerprint
from ..io.arrays import write_npz
from ..solvers.registry import DEFAULT_STRATEGY
from .cells import Cell, Effort, Plan
from .instances import CaseError, Instances, Stored, write_strategy
from .records import Key, Row, Status
from .workers import Answer, Side, Worker, require_posix

GRACE = 5  # seconds past the time limit, after which a worker is killed
MARGIN = 1.01  # on the tolerance, for the judge's rounding
REHEARSAL = 1.0  # seconds; if a few iterations take longer, the processor's caches do not matter
SEARCH = 20  # time limits that the search for a black box's budget may take
PICTURE_FORMAT = 1
JOBS = {
    "solve": "timing.solve",
    "trace": "timing.solve",  # with the gap against time
    "startup": "timing.startup",
    "fft_pair": "timing.fft_pair",
    **{name: f"profiling.{name}" for name in ("memory", "profile", "functions", "arrays")},
}


class Bench:
    """Holds the workers from race to race.

    `judge` is the code that computes the true gaps. The folder `pictures` gets each answer to the
    first instance as EXPERIMENT-SOLVER.npz, and its truth as EXPERIMENT-truth.npz.
    """

    def __init__(self, judge: Side | None = None, pictures: Path | None = None) -> None:
        require_posix()
        self._judge, self._pictures = judge or Side(), pictures
        self._scratch = tempfile.TemporaryDirectory()
        self._solution = os.path.join(self._scratch.name, "solution.npy")
        self.instances = Instances(Path(self._scratch.name))
        self._workers: dict[Any, Worker] = {}
        self._warm: dict[Cell, Answer] = {}  # what the warm-up answered, while its worker lives
        self._codes: dict[tuple[Side, str], Row] = {}  # what each strategy's first worker ran
        self._strategies: dict[str, tuple[str, Fingerprint]] = {}  # those that are not just names
        self._verdicts: dict[tuple[Any, ...], Answer] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for worker in self._workers.values():
            worker.close()
        self._scratch.cleanup()

    def renew(self) -> None:
        """Go on in new processes: the speed of one depends on where its memory happens to lie."""
        for worker_key in list(filter(None, self._workers)):
            self._close(worker_key)

    def keys(self, cells: list[Cell], plan: Plan) -> dict[Cell, Key]:
        """For cells of one race. A solver's part is known once one of its workers has warmed up."""
        unknown = [cell for cell in cells if (cell.side, cell.strategy) not in self._codes]
        with suppress(CaseError):
            self.warm_up(unknown, plan[cells[0]].seeds[0], plan)
        return {cell: self.key(cell) for cell in cells}

    def key(self, cell: Cell) -> Key:
        own = self._pickled(cell)[1].digest if cell.variant else ""
        solver = fingerprint(cell.strategy, own, self.code(cell).get("code"))
        return Key(cell.experiment, solver, cell.job, cell.side.name, cell.side.commit)

    def code(self, cell: Cell) -> Row:
        """What `jobs.code.identify` says; nothing if the worker cannot even start."""
        if (cell.side, cell.strategy) not in self._codes:
            self._codes[cell.side, cell.strategy] = self._identify(cell, self._worker(cell))
        return self._codes[cell.side, cell.strategy]

    def warm_up(self, cells: list[Cell], seed: int, plan: Plan) -> None:
        """Warm up the cold workers in parallel; nothing is timed here."""
        cold = {}
        for cell in cells:
            if cell.job == "memory":  # a process keeps some of what it has once used
                self._close(_worker_key(cell))
            worker = self._worker(cell)  # one that has died is replaced, and is cold
            if cell.strategy and cell not in self._warm:
                spare = self.instances.spare(cell.case, cell.size, seed)
                cold[cell] = worker, self._request(cell, spare, plan[cell])

        def warm_up(cell: Cell) -> Answer:
            worker, request = cold[cell]
            is_new = (cell.side, cell.strategy) not in self._codes
            before = self._identify(cell, worker) if is_new else {}
            answer = worker.ask("timing.warm_up", plan[cell].time_limit + GRACE, **request)
            if is_new:  # one that has crashed still names the code that it started with
                after = self._identify(cell, worker) if worker.alive else {}
                self._codes[cell.side, cell.strategy] = after or before
            return answer

        pool = ThreadPoolExecutor(os.cpu_count())
        try:
            self._warm |= dict(zip(cold, pool.map(warm_up, cold), strict=True))
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    def measure(self, cell: Cell, seed: int, core: int, plan: Plan) -> Answer:
        """The cell must be warm. `core` chooses the one that it runs on, if it has one thread."""
        answer = self._ask(cell, seed, core, plan[cell])
        if answer.values.get("spent"):  # this process knows the instance
            self._close(_worker_key(cell))
            self.warm_up([cell], seed, plan)
            answer = self._ask(cell, seed, core, plan[cell])
        if "weights" not in answer.values:
            return answer
        solve = dict(answer.values)
        verdict = self._verdict(cell, seed, solve.pop("weights"))
        solve |= verdict.values
        if verdict.status != Status.OK:
            return Answer(verdict.status, f"the judge could not tell: {verdict.reason}", solve)
        return Answer(*_outcome(cell, plan[cell], solve), solve)

    def _ask(self, cell: Cell, seed: int, core: int, effort: Effort) -> Answer:
        warm = self._warm.get(cell, Answer())
        if warm.status not in (Status.OK, Status.SKIPPED):  # it may not decline the next instance
            return self._warm.pop(cell)
        worker = self._worker(cell)
        # The first solve may be done again, and any other job costs up to two solves.
        solves = (effort.best_of + 1) * (1 if cell.job == "solve" else 2)
        patience = solves * effort.time_limit + GRACE
        if cell.job in ("fft_pair", "startup"):
            return worker.ask(JOBS[cell.job], patience, size=cell.size)
        instance = self.instances.get(cell.case, cell.size, seed)
        request, known = self._request(cell, instance, effort), {"instance": instance.digest}
        if self.code(cell).get("black_box"):
            search = self._search(cell, instance, effort)
            if search.status != Status.OK:
                return search.with_values(known)
            request["options"]["budget"] = search.values["budget"]
            known |= search.values
        elif cell.job == "trace":
            request["options"]["history"] = True
        if cell.job in ("solve", "trace", "functions"):
            request["core"] = core if cell.threads == 1 else None
        if cell.job in ("solve", "trace"):
            is_quick = warm.values.get("seconds", REHEARSAL) < REHEARSAL
            if is_quick and effort.best_of == 1 and not cell.case.is_varied:
                spare = self.instances.spare(cell.case, cell.size, seed)
                rehearsal = self._request(cell, spare, effort)
                rehearsed = worker.ask("timing.warm_up", patience, **rehearsal)
                if not worker.alive:
                    return rehearsed
            request |= {"digest": instance.digest, "solution": self._solution}
            request["best_of"] = effort.best_of
            request["with_floor"] = cell.strategy == DEFAULT_STRATEGY and not cell.side.name
        return worker.ask(JOBS[cell.job], patience, **request).with_values(known)

    def _search(self, cell: Cell, instance: Stored, effort: Effort) -> Answer:
        """For a black box's budget, in another process than the one that will be timed."""
        request = self._request(cell, instance, effort)
        request["options"]["time_limit"] = limit = SEARCH * effort.time_limit
        return self._worker(cell, "search").ask("timing.search", limit + GRACE, **request)

    def _identify(self, cell: Cell, worker: Worker) -> Row:
        imports = sorted(self._pickled(cell)[1].imports) if cell.variant else []
        answer = worker.ask("code.identify", 60, strategy=self._strategy(cell), imports=imports)
        return dict(answer.values) if answer.status == Status.OK else {}

    def _request(self, cell: Cell, instance: Stored, effort: Effort) -> dict[str, Any]:
        options = {"stop": cell.stop, "time_limit": effort.time_limit}
        given = {"tol": cell.tol, "max_iterations": effort.max_iterations}
        options |= {name: value for name, value in given.items() if value}
        return {"instance": instance.path, "strategy": self._strategy(cell), "options": options}

    def _verdict(self, cell: Cell, seed: int, weights: list[float]) -> Answer:
        """The true gap of the images that the worker has just saved, and their quality."""
        images, instance = np.load(self._solution), self.instances.get(cell.case, cell.size, seed)
        if self._pictures and seed == 0:
            self._keep(f"{cell.experiment}-{self.key(cell).solver}", images)
            if instance.truth is not None:
                truth = [np.reshape(part, images[0].shape) for part in instance.truth]
                self._keep(f"{cell.experiment}-truth", truth)
        key = instance.digest, zlib.crc32(images.tobytes()), *weights
        if key not in self._verdicts:
            request = {"instance": instance.path, "solution": self._solution, "weights": weights}
            verdict = self._worker(None).ask("judging.judge", 3600, **request)
            if instance.truth is not None and np.isfinite(images).all():
                verdict = verdict.with_values(scores(images[0], images[1], instance.truth))
            self._verdicts[key] = verdict
        return self._verdicts[key]

    def _keep(self, name: str, parts: Any) -> None:
        assert self._pictures
        sparse, smooth = np.asarray(parts, np.float32)
        arrays = {"sparse": sparse, "smooth": smooth}
        write_npz(self._pictures / f"{name}.npz", PICTURE_FORMAT, arrays)

    def _worker(self, cell: Cell | None, task: str = "") -> Worker:
        """None is the judge. One that has died is replaced."""
        key = cell and _worker_key(cell, task)
        if key not in self._workers or not self._workers[key].alive:
            self._close(key)
            self._workers[key] = Worker(cell.side, cell.threads) if cell else Worker(self._judge)
        return self._workers[key]

    def _close(self, key: Any) -> None:
        with suppress(KeyError):
            self._workers.pop(key).close()
        self._warm = {cell: warm for cell, warm in self._warm.items() if _worker_key(cell) != key}

    def _strategy(self, cell: Cell) -> list[str]:
        """The arguments of a worker's `load_strategy`."""
        return [cell.strategy, self._pickled(cell)[0] if cell.variant else ""]

    def _pickled(self, cell: Cell) -> tuple[str, Fingerprint]:
        """The file of the cell's variant, and the fingerprint of what that holds."""
        assert cell.variant
        if cell.strategy not in self._strategies:
            path = Path(self._scratch.name, f"strategy-{len(self._strategies)}.pickle")
            write_strategy(cell.variant, path)
            self._strategies[cell.strategy] = str(path), cell.variant.fingerprint()
        return self._strategies[cell.strategy]


def _worker_key(cell: Cell, task: str = "") -> tuple[Any, ...]:
    """What the cells that share a worker have in common."""
    return cell.side, cell.threads, cell.side.name or cell.strategy, task


def _outcome(cell: Cell, effort: Effort, solve: Row) -> tuple[Status, str]:
    reached = f"a gap of {solve['gap']:.1e}"
    is_late = solve["seconds"] > effort.time_limit
    if is_late and not (cell.job == "trace" and solve["converged"]):
        return Status.UNSOLVED, f"past {effort.time_limit:g} s, at {reached}"
    if not solve["converged"]:
        return Status.UNSOLVED, f"it stopped at {reached}"
    if cell.stop == "gap" and solve["gap"] > MARGIN * cell.tolerance:
        return Status.FAILED, f"it claims to have converged, but has {reached}"
    return Status.OK, ""
