"""Measuring one turn: the warm-up, the solves by turns or at once, and the judge's verdict."""

import os
import zlib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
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
USED_UP = 0.9  # of its time limit; a solve that the clock stopped before that is done again
HEADROOM = 1.2  # on the clock's limit for that second try, as the load varies
SAME_OBJECTIVE = 1e-3  # as a share; it allows for float32, and for weights found by iterating
# Time limits that the search for a black box's budget may take. Doubling the iterations costs up to
# four calls at the right budget, and bisecting four more. A looser tolerance may save no time.
SEARCH = {"iterations": 8, "tolerance": 20}
PICTURE_FORMAT = 1
Answers = dict[Cell, Answer]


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


@dataclass
class Lane:
    """The workers that solve on one core at a time.

    The lanes of a bench share the answers that are `known`, as they would come out the same.
    """

    number: int
    instances: Instances
    known: dict[Any, Answer]
    judge: Side
    pictures: Path | None
    workers: Workers = field(default_factory=Workers)

    def key(self, cell: Cell) -> Key:
        solver = fingerprint(cell.strategy, self.code(cell)["code"])
        return Key(cell.experiment, solver, cell.job, cell.side.name, cell.side.commit)

    def code(self, cell: Cell) -> Row:
        """What `jobs.code.identify` says, with the strategy's own digest mixed into `code`."""
        if cell.program not in self.known:
            strategy = self.instances.strategy(cell)
            answer = self._worker(cell).ask("code.identify", 60, strategy=strategy)
            found = answer.values if answer.status == Status.OK else {}
            code = fingerprint(found.get("code"), cell.variant and cell.variant.digest)
            self.known[cell.program] = Answer(values=found | {"code": code})
        return self.known[cell.program].values

    def measure(self, solves: list[Solve]) -> Answers:
        """One turn, in this order."""
        answers = self.warm_up(solves)
        if not answers and len(solves) == 2 and solves[0].cell.in_rounds:
            at_once = can_share_a_core() and solves[0].core is not None
            shared = min(solve.effort.time_limit for solve in solves)  # the other side's part
            both = [one._replace(stretch=1 + shared / one.effort.time_limit) for one in solves]
            answers = self._in_pairs(both, at_once)
        return {solve.cell: answers.get(solve.cell) or self._alone(solve) for solve in solves}

    def warm_up(self, solves: list[Solve]) -> Answers:
        """Warm up the cold workers in parallel; nothing is timed here.

        It returns the answer of each cell that cannot go on to solve this instance.
        """
        cells = [solve.cell for solve in solves]
        for find in self.instances.timed, self.instances.for_warm_up:
            if (instance := find(cells[0], solves[0].seed)).failure:
                return dict.fromkeys(cells, instance.failure)
            self._find_own_operators(instance, cells)
        for cell in cells:
            if cell.job in ("memory", "peak") and self._worker(cell).warm:
                self._worker(cell).close()  # a process keeps some of what it has once used
        cold = [solve for solve in solves if solve.cell not in self._worker(solve.cell).warm]
        pool = ThreadPoolExecutor(os.cpu_count())
        try:
            answers = zip(cold, pool.map(self._rehearse, cold), strict=True)
            return {solve.cell: answer for solve, answer in answers if answer.status in BROKEN}
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    def _rehearse(self, solve: Solve, core: int | None = None) -> Answer:
        worker = self._worker(solve.cell)
        task = self._task(solve, self.instances.for_warm_up(solve.cell, solve.seed))
        answer = worker.ask("timing.warm_up", solve.clock_limit, task=task, core=core)
        worker.warm[solve.cell] = answer.values.get("seconds", REHEARSAL)
        self.code(solve.cell)  # here, as the workers then answer side by side
        return answer

    def _alone(self, solve: Solve) -> Answer:
        cell, worker = solve.cell, self._worker(solve.cell)
        # The first solve may be done again, and any other job costs up to two solves.
        patience = (2 if cell.job == "solve" else 4) * solve.clock_limit
        if cell.job == "startup":
            return worker.ask("timing.startup", patience, size=cell.size)
        if (search := self._search(solve)).status != Status.OK:
            return search
        request: Row = {"task": self._timed_task(solve), "core": solve.core}
        if cell.job not in ("solve", "trace"):
            return worker.ask(f"profiling.{cell.job}", patience, **request)
        if worker.warm.get(cell, 0) < REHEARSAL and not cell.case.is_varied:
            rehearsal = self._rehearse(solve, solve.core)
            if rehearsal.status in BROKEN:
                return rehearsal
        request["with_floor"] = (cell.strategy, cell.job) == (DEFAULT_STRATEGY, "solve")
        answer = worker.ask("timing.solve", patience, with_fft_pair=True, **request)
        return self._judged(solve, answer)

    def _in_pairs(self, solves: list[Solve], at_once: bool) -> Answers:
        """Two commits, `at_once` on one core, where they meet the same noise, or else by turns.

        They take turns if one has other threads or processes, whose wait for the core is unknown.
        """
        if any(self._search(solve).status != Status.OK for solve in solves):
            return {}
        first = self._ask_both("timing.solve", solves, at_once)
        if at_once and any(answer.values.get("has_helpers") for answer in first.values()):
            return self.warm_up(solves) or self._in_pairs(solves, at_once=False)
        if all(answer.values.get("converged") for answer in first.values()):
            for cell, answer in _median_pair(self._repeated(solves, first, at_once)).items():
                first[cell] = answer._replace(values=first[cell].values | answer.values)
        return {solve.cell: self._judged(solve, first[solve.cell]) for solve in solves}

    def _repeated(self, solves: list[Solve], first: Answers, at_once: bool) -> list[Answers]:
        """As many pairs as fill the instance's share of a round, or else one that crashed."""
        pairs = [first]
        while sum(sum(_seconds(pair)) for pair in pairs) < ROUND_SECONDS / ROUND:
            order = solves[::-1] if len(pairs) % 2 else solves
            pair = self._ask_both("timing.repeat", order, at_once)
            if crashed := {cell: pair[cell] for cell in pair if pair[cell].status != Status.OK}:
                return [crashed]
            if not all(_seconds(pair)):
                break
            pairs.append({cell: pair[cell] for cell in first})
        return pairs

    def _ask_both(self, job: str, solves: list[Solve], at_once: bool) -> Answers:
        answers = {}
        for together in [solves] if at_once else [solves[:1], solves[1:]]:
            for solve in together:
                self._worker(solve.cell).send(job, task=self._timed_task(solve), core=solve.core)
            for solve in together:
                answers[solve.cell] = self._worker(solve.cell).receive(2 * solve.clock_limit)
        return answers

    def _judged(self, solve: Solve, answer: Answer) -> Answer:
        """The answer with its true gap and its status. One that cannot count is solved again."""
        if answer.status != Status.OK:
            return answer
        values = answer.values | self._search(solve).values
        values.pop("has_helpers", None)
        is_cut_short = _is_cut_short(solve, values)
        if is_cut_short:
            solve = solve._replace(stretch=HEADROOM * values["wall_seconds"] / values["seconds"])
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
        if self.pictures and solve.seed == 0 and cell.job == "solve":
            for name, parts in (self.key(cell).solver, images), ("truth", instance.truth()):
                if parts is not None:
                    _keep(self.pictures / f"{cell.experiment}-{name}.npz", parts, images[0].shape)
        if (key := (instance.digest, zlib.crc32(images.data), *weights)) not in self.known:
            judge, path = self.workers.of(self.judge, duty="judge"), instance.file_for(self.judge)
            verdict = judge.ask(
                "judging.judge", 3600, instance=path, solution=solution, weights=weights
            )
            if (truth := instance.truth()) is not None and np.isfinite(images).all():
                verdict.values.update(scores(images[0], images[1], truth))
            self.known[key] = verdict
        return self.known[key]

    def _search(self, solve: Solve) -> Answer:
        """For a black box's budget, in another process than the one that will be timed."""
        cell = solve.cell
        if not (kind := self.code(cell).get("black_box")):
            return Answer()
        task, seconds = self._task(solve, self._instance(solve)), SEARCH[kind] * solve.clock_limit
        if (key := (cell, task["digest"], seconds)) not in self.known:
            worker = self.workers.of(cell.side, cell.threads, cell.strategy, duty="search")
            patience = seconds + solve.clock_limit
            self.known[key] = worker.ask("timing.search", patience, task=task, seconds=seconds)
        return self.known[key]

    def _find_own_operators(self, instance: Stored, cells: list[Cell]) -> None:
        """Where a plug-in's case has operators of its own, let each commit build them.

        They are used only if both pose the same problem. Else the case has changed.
        """
        case, size, sides = cells[0].case, cells[0].size, [cell.side for cell in cells]
        if not (instance.coded and sides[0].name and case.is_added) or case.file:
            return
        asked = {"case": case.name, "size": size, "seed": instance.seed, "names": instance.coded}
        with self.instances.lock:
            if instance.own_files is None:
                objectives = []
                for side in sides:
                    helper, file = self.workers.of(side, duty="build"), instance.folder / side.name
                    answer = helper.ask("operators.build", 3600, to=str(file), **asked)
                    objectives.append(answer.values.get("objective", np.nan))
                agree = np.allclose(objectives, objectives[0], SAME_OBJECTIVE, 0)
                instance.own_files = {side.folders: side.name for side in sides if agree}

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
            "instance": instance.file_for(cell.side),
            "digest": instance.digest,
            "solution": self._solution(cell),
            "strategy": self.instances.strategy(cell),
            "options": options,
        }

    def _instance(self, solve: Solve) -> Stored:
        return self.instances.timed(solve.cell, solve.seed)

    def _solution(self, cell: Cell) -> str:
        return f"{self.instances.folder}/solution-{self.number}-{cell.side.name}.npy"

    def _worker(self, cell: Cell) -> Worker:
        """All strategies of a commit share one."""
        return self.workers.of(cell.side, cell.threads, "" if cell.side.name else cell.strategy)


def _seconds(pair: Answers) -> list[float]:
    """0 for a repeat that does not count."""
    return [answer.values.get("seconds", 0) for answer in pair.values()]


def _median_pair(pairs: list[Answers]) -> Answers:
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
    had_time_left = values["seconds"] < USED_UP * solve.effort.time_limit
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
