"""Measuring one turn: the warm-up, the solves by turns or at once, and the judge's verdict."""

import os
import zlib
from concurrent.futures import ThreadPoolExecutor
from operator import truediv
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...cases.quality import scores
from ...fingerprint import fingerprint
from ...output.arrays import write_npz
from ...solvers.registry import DEFAULT_STRATEGY
from .cells import ROUND, Cell, Effort
from .instances import Instances, Stored
from .jobs.system import can_share_a_core
from .records import BROKEN, Key, Row, Status
from .workers import Answer, Side, Worker, Workers

MARGIN = 1.01  # on the tolerance, for the judge's rounding
REHEARSAL = 0.2  # seconds; if a few iterations take longer, the processor's caches do not matter
ROUND_SECONDS = 0.25  # that two commits spend on a case in a round, at least
SAME_OBJECTIVE = 1e-3  # as a share; it allows for float32, and for weights found by iterating
# Time limits that the search for a black box's budget may take. Doubling the iterations costs up to
# four calls at the right budget, and bisecting four more. A looser tolerance may save no time.
SEARCH = {"iterations": 8, "tolerance": 20}
PICTURE_FORMAT = 1
Pair = dict[Cell, Answer]  # of two solves at once


class Solve(NamedTuple):
    """What a turn asks of a cell."""

    cell: Cell
    effort: Effort
    seed: int
    core: int | None  # counted around those that there are
    stretch: float = 1  # on the time limit, as a solver watches the clock and may share its core

    @property
    def clock_limit(self) -> float:
        return self.stretch * self.effort.time_limit


class Lane:
    """The workers that solve on one core at a time.

    The lanes of a bench share the answers that are `known`, as they would come out the same.
    """

    def __init__(
        self,
        number: int,
        instances: Instances,
        known: dict[Any, Answer],
        judge: Side,
        pictures: Path | None,
    ) -> None:
        self.number, self.instances, self.workers = number, instances, Workers()
        self._known, self._judge, self._pictures = known, judge, pictures

    def key(self, cell: Cell) -> Key:
        solver = fingerprint(cell.strategy, self.code(cell)["code"])
        return Key(cell.experiment, solver, cell.job, cell.side.name, cell.side.commit)

    def code(self, cell: Cell) -> Row:
        """What `jobs.code.identify` says, with the strategy's own digest mixed into `code`."""
        if cell.program not in self._known:
            strategy = self.instances.strategy(cell)
            answer = self._worker(cell).ask("code.identify", 60, strategy=strategy)
            found = answer.values if answer.status == Status.OK else {}
            code = fingerprint(found.get("code"), cell.variant and cell.variant.digest)
            self._known[cell.program] = Answer(values=found | {"code": code})
        return self._known[cell.program].values

    def measure(self, solves: list[Solve]) -> dict[Cell, Answer]:
        """One turn, in this order. Two commits solve at once, where that can be timed."""
        answers = self.warm_up(solves)
        if not answers and _may_share_a_core(solves):
            answers = self._at_once([solve._replace(stretch=2) for solve in solves])
        return {solve.cell: answers.get(solve.cell) or self._alone(solve) for solve in solves}

    def warm_up(self, solves: list[Solve]) -> dict[Cell, Answer]:
        """Warm up the cold workers in parallel; nothing is timed here.

        It returns the answer of each cell that cannot go on to solve this instance.
        """
        cold = []
        for solve in solves:
            cell = solve.cell
            timed, other = self._instance(solve), self._warm_up_instance(solve)
            if failure := timed.failure or other.failure:
                return {solve.cell: failure for solve in solves}
            for instance in timed, other:
                self._find_own_operators(instance, solves)
            if cell.job in ("memory", "peak") and self._worker(cell).warm:
                self._worker(cell).close()  # a process keeps some of what it has once used
            if cell not in self._worker(cell).warm:
                cold.append(solve._replace(core=None))
        pool = ThreadPoolExecutor(os.cpu_count())
        try:
            answers = zip(cold, pool.map(self._rehearse, cold), strict=True)
            return {solve.cell: answer for solve, answer in answers if answer.status in BROKEN}
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    def _rehearse(self, solve: Solve) -> Answer:
        worker, task = self._worker(solve.cell), self._task(solve, self._warm_up_instance(solve))
        answer = worker.ask("timing.warm_up", solve.clock_limit, task=task, core=solve.core)
        worker.warm[solve.cell] = answer.values.get("seconds", REHEARSAL)
        self.code(solve.cell)  # here, as the workers then answer side by side
        return answer

    def _alone(self, solve: Solve) -> Answer:
        cell, best_of, worker = solve.cell, solve.effort.best_of, self._worker(solve.cell)
        if cell.job == "startup":
            return worker.ask("timing.startup", 4 * solve.clock_limit, size=cell.size)
        if (search := self._search(solve)).status != Status.OK:
            return search
        request: Row = {"task": self._timed_task(solve), "core": solve.core}
        # The first solve may be done again, and any other job costs up to two solves.
        patience = (best_of + 1) * (1 if cell.job == "solve" else 2) * solve.clock_limit
        if cell.job not in ("solve", "trace"):
            return worker.ask(f"profiling.{cell.job}", patience, **request)
        is_quick = worker.warm.get(cell, 0) < REHEARSAL
        if is_quick and best_of == 1 and not cell.case.is_varied:
            rehearsal = self._rehearse(solve)
            if rehearsal.status in BROKEN:
                return rehearsal
        if not cell.side.name:
            has_floor = (cell.strategy, cell.job) == (DEFAULT_STRATEGY, "solve")
            request.update(with_fft_pair=True, with_floor=has_floor)
        return self._judged(solve, worker.ask("timing.solve", patience, best_of=best_of, **request))

    def _at_once(self, solves: list[Solve]) -> dict[Cell, Answer]:
        """Both sides on one core, where they meet the same noise. Nothing if they must take turns.

        They must if one works in other threads or processes, whose wait for the core is unknown.
        """
        if any(self._search(solve).status != Status.OK for solve in solves):
            return {}
        first = self._ask_both("timing.solve", solves)
        timings = [answer.values for answer in first.values()]
        if any(timing.get("has_helpers") for timing in timings):
            return {}
        if all(timing.get("converged") for timing in timings):
            median = _median_pair(self._repeated(solves, first))
            for cell, answer in median.items():
                first[cell] = answer._replace(values=first[cell].values | answer.values)
        return {solve.cell: self._judged(solve, first[solve.cell]) for solve in solves}

    def _repeated(self, solves: list[Solve], first: Pair) -> list[Pair]:
        """As many pairs as fill the instance's share of a round, or else one that crashed."""
        pairs = [first]
        while sum(sum(_seconds(pair)) for pair in pairs) < ROUND_SECONDS / ROUND:
            pair = self._ask_both("timing.repeat", solves[::-1] if len(pairs) % 2 else solves)
            if any(answer.status != Status.OK for answer in pair.values()):
                return [{cell: pair[cell] for cell in pair if pair[cell].status != Status.OK}]
            if not all(_seconds(pair)):
                break
            pairs.append({cell: pair[cell] for cell in first})
        return pairs

    def _ask_both(self, job: str, solves: list[Solve]) -> Pair:
        tasks = list(map(self._timed_task, solves))
        for solve, task in zip(solves, tasks, strict=True):
            self._worker(solve.cell).send(job, task=task, core=solve.core)
        return {
            solve.cell: self._worker(solve.cell).receive(2 * solve.clock_limit) for solve in solves
        }

    def _judged(self, solve: Solve, answer: Answer) -> Answer:
        """The answer with its true gap and its status. One that cannot count is solved again."""
        if answer.status != Status.OK:
            return answer
        values = answer.values | self._search(solve).values
        values.pop("has_helpers", None)
        is_cut_short = _is_cut_short(solve, values)
        if is_cut_short:
            solve = solve._replace(stretch=1.2 * values["wall_seconds"] / values["seconds"])
        if is_cut_short or values.get("knows_the_instance"):
            self._worker(solve.cell).close()
            return self.measure([solve])[solve.cell]
        verdict = self._verdict(solve, values.pop("weights"))
        values |= verdict.values
        if verdict.status != Status.OK:
            return Answer(verdict.status, f"the judge could not tell: {verdict.reason}", values)
        return _with_status(solve, values)

    def _verdict(self, solve: Solve, weights: list[float]) -> Answer:
        """The true gap of the images that the worker has just saved, and their quality."""
        cell, instance, solution = solve.cell, self._instance(solve), self._solution(solve.cell)
        images = np.load(solution)
        if self._pictures and solve.seed == 0 and cell.job == "solve":
            for name, parts in (self.key(cell).solver, images), ("truth", instance.truth()):
                if parts is not None:
                    _keep(self._pictures / f"{cell.experiment}-{name}.npz", parts, images[0].shape)
        if (key := (instance.digest, zlib.crc32(images.data), *weights)) not in self._known:
            judge, path = self.workers.of(self._judge, duty="judge"), instance.path_for(self._judge)
            verdict = judge.ask(
                "judging.judge", 3600, instance=path, solution=solution, weights=weights
            )
            if (truth := instance.truth()) is not None and np.isfinite(images).all():
                verdict.values.update(scores(images[0], images[1], truth))
            self._known[key] = verdict
        return self._known[key]

    def _search(self, solve: Solve) -> Answer:
        """For a black box's budget, in another process than the one that will be timed."""
        cell = solve.cell
        if not (kind := self.code(cell).get("black_box")):
            return Answer()
        task, seconds = self._task(solve, self._instance(solve)), SEARCH[kind] * solve.clock_limit
        if (key := (cell, task["digest"], seconds)) not in self._known:
            worker = self.workers.of(cell.side, cell.threads, cell.strategy, duty="search")
            patience = seconds + solve.clock_limit
            self._known[key] = worker.ask("timing.search", patience, task=task, seconds=seconds)
        return self._known[key]

    def _find_own_operators(self, instance: Stored, solves: list[Solve]) -> None:
        """Where a case has operators of its own, let each commit build them with its own code.

        They are used only if all pose the same problem. Else the case has changed.
        """
        cell = solves[0].cell
        if not (instance.coded and cell.side.name and cell.case.is_added) or cell.case.file:
            return
        with self.instances.lock:
            if instance.own_paths is not None:
                return
            paths, objectives = {}, []
            for side in (solve.cell.side for solve in solves):
                paths[side.folders] = path = f"{instance.path}-{side.name}"
                request: Row = {"case": cell.case.name, "size": cell.size, "seed": instance.seed}
                request.update(shared=instance.path, data_bytes=instance.data_bytes)
                request.update(names=instance.coded, to=path)
                helper = self.workers.of(side, duty="operators")
                answer = helper.ask("operators.build", 3600, **request)
                objectives.append(answer.values.get("objective", np.nan))
            agree = np.allclose(objectives, objectives[0], SAME_OBJECTIVE, 0)
            instance.own_paths = paths if agree else {}

    def _timed_task(self, solve: Solve) -> Row:
        task, search = self._task(solve, self._instance(solve)), self._search(solve).values
        if search:
            task["options"]["budget"] = search["budget"]
        elif solve.cell.job == "trace":
            task["options"]["history"] = True
        return task

    def _task(self, solve: Solve, instance: Stored) -> Row:
        """What a worker needs for a solve. The `options` are those of `solve`."""
        cell = solve.cell
        options = {"stop": cell.stop, "tol": cell.tol, "time_limit": solve.clock_limit}
        if solve.effort.max_iterations:
            options["max_iterations"] = solve.effort.max_iterations
        return {
            "instance": instance.path_for(cell.side),
            "digest": instance.digest,
            "solution": self._solution(cell),
            "strategy": self.instances.strategy(cell),
            "options": options,
        }

    def _instance(self, solve: Solve) -> Stored:
        return self.instances.timed(solve.cell.case, solve.cell.size, solve.seed)

    def _warm_up_instance(self, solve: Solve) -> Stored:
        return self.instances.for_warm_up(solve.cell.case, solve.cell.size, solve.seed)

    def _solution(self, cell: Cell) -> str:
        return f"{self.instances.folder}/solution-{self.number}-{cell.side.name}.npy"

    def _worker(self, cell: Cell) -> Worker:
        """All strategies of a commit share one."""
        return self.workers.of(cell.side, cell.threads, "" if cell.side.name else cell.strategy)


def _may_share_a_core(solves: list[Solve]) -> bool:
    are_commits = all(solve.cell.in_rounds and solve.core is not None for solve in solves)
    return len(solves) == 2 and are_commits and can_share_a_core()


def _seconds(pair: Pair) -> list[float]:
    """0 for a repeat that does not count."""
    return [answer.values.get("seconds", 0) for answer in pair.values()]


def _median_pair(pairs: list[Pair]) -> Pair:
    """By the ratio of its times. Of an even number, the first is left out."""
    if len(pairs) <= 2:
        return pairs[-1]
    odd = pairs[1 - len(pairs) % 2 :]
    return sorted(odd, key=lambda pair: truediv(*_seconds(pair)))[len(odd) // 2]


def _keep(path: Path, parts: Any, shape: tuple[int, ...]) -> None:
    sparse, smooth = (np.reshape(part, shape).astype(np.float32) for part in parts)
    write_npz(path, PICTURE_FORMAT, {"sparse": sparse, "smooth": smooth})


def _is_cut_short(solve: Solve, values: Row) -> bool:
    """Whether the clock stopped a solve early, as other programs held the core."""
    if values.get("converged", True):
        return False
    had_time_left = values["seconds"] < 0.9 * solve.effort.time_limit
    return had_time_left and values["wall_seconds"] > solve.clock_limit


def _with_status(solve: Solve, values: Row) -> Answer:
    cell, limit, converged = solve.cell, solve.effort.time_limit, values["converged"]
    reached, cause = f"a gap of {values['gap']:.1e}", values.pop("stopped_because")
    ran_out = values.pop("search_ran_out", False) or values["wall_seconds"] > solve.clock_limit
    is_late = values["seconds"] > limit or (ran_out and not converged)
    if is_late and not (cell.job == "trace" and converged):
        return Answer(Status.UNSOLVED, f"past {limit:g} s, at {reached}", values)
    if not converged:
        reason = f"it stopped at {reached} ({cause})" if cause else f"it stopped at {reached}"
        return Answer(Status.UNSOLVED, reason, values)
    if cell.stop == "gap" and values["gap"] > MARGIN * cell.tolerance:
        return Answer(Status.FAILED, f"it claims to have converged, but has {reached}", values)
    return Answer(Status.OK, "", values)
