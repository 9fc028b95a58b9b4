"""One turn in a lane: the warm-up, the solves by turns or at once, and the judge's verdict."""

import os
import zlib
from concurrent.futures import ThreadPoolExecutor
from operator import truediv
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...cases.quality import scores
from ...output.arrays import write_npz
from ...solvers.registry import DEFAULT_STRATEGY
from .bench import Bench
from .cells import ROUND, Cell, Effort
from .instances import Stored
from .jobs.system import can_share_a_core
from .records import BROKEN, Row, Status
from .workers import Answer, Worker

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
    """What a turn asks of a cell, and the lane of the bench that does it."""

    bench: Bench
    lane: int
    cell: Cell
    effort: Effort
    seed: int
    core: int | None  # counted around those that there are
    clock_limit: float  # it may be above the time limit, as a solver may have to share its core

    @property
    def worker(self) -> Worker:
        return self.bench.worker_for(self.cell, self.lane)

    @property
    def instance(self) -> Stored:
        return self.bench.instances.timed(self.cell, self.seed)

    @property
    def warm_up_instance(self) -> Stored:
        return self.bench.instances.for_warm_up(self.cell, self.seed)

    @property
    def solution(self) -> str:
        """The file in which the worker saves the images."""
        return f"{self.bench.instances.folder}/solution-{self.lane}-{self.cell.side.name}.npy"

    def rehearse(self, core: int | None = None) -> Answer:
        worker, task = self.worker, self._task(self.warm_up_instance)
        answer = worker.ask("timing.warm_up", self.clock_limit, task=task, core=core)
        worker.warm[self.cell] = answer.values.get("seconds", REHEARSAL)
        return answer

    def search(self) -> Answer:
        """For a black box's budget, in another process than the one that will be timed."""
        if not (kind := self.bench.code(self.cell, self.lane).get("black_box")):
            return Answer()
        known, seconds = self.bench.known, SEARCH[kind] * self.clock_limit
        if (key := (self.cell, self.instance.digest, seconds)) not in known:
            known[key] = self.bench.worker_for(self.cell, self.lane, "search").ask(
                "timing.search",
                seconds + self.clock_limit,
                task=self._task(self.instance),
                seconds=seconds,
            )
        return known[key]

    def start(self, job: str, **arguments: Any) -> None:
        """Send the timed instance to the worker."""
        task = self._task(self.instance)
        if search := self.search().values:
            task["options"]["budget"] = search["budget"]
        elif self.cell.job == "trace":
            task["options"]["history"] = True
        self.worker.send(job, task=task, core=self.core, **arguments)

    def alone(self) -> Answer:
        cell = self.cell
        # The first solve may be done again, and any other job costs up to two solves.
        patience = (2 if cell.job == "solve" else 4) * self.clock_limit
        if cell.job == "startup":
            return self.worker.ask("timing.startup", patience, size=cell.size)
        if (search := self.search()).status != Status.OK:
            return search
        if cell.job not in ("solve", "trace"):
            self.start(f"profiling.{cell.job}")
            return self.worker.receive(patience)
        if self.worker.warm.get(cell, 0) < REHEARSAL and not cell.case.is_varied:
            rehearsal = self.rehearse(self.core)
            if rehearsal.status in BROKEN:
                return rehearsal
        with_floor = (cell.strategy, cell.job) == (DEFAULT_STRATEGY, "solve")
        self.start("timing.solve", with_floor=with_floor, with_fft_pair=True)
        return self.judged(self.worker.receive(patience))

    def judged(self, answer: Answer) -> Answer:
        """The answer with its true gap and its status. One that cannot count is solved again."""
        if answer.status != Status.OK:
            return answer
        values = answer.values | self.search().values
        if values.get("knows_the_instance"):
            return self._again(self.clock_limit)
        limit, seconds, wall = self.effort.time_limit, values["seconds"], values["wall_seconds"]
        if not values["converged"] and seconds < USED_UP * limit and wall > self.clock_limit:
            return self._again(HEADROOM * limit * wall / seconds)  # other programs held the core
        del values["has_helpers"]
        verdict = self._verdict(values.pop("weights"))
        values |= verdict.values
        if verdict.status != Status.OK:
            return Answer(verdict.status, f"the judge could not tell: {verdict.reason}", values)
        return self._with_status(values)

    def _again(self, clock_limit: float) -> Answer:
        """In a new process."""
        self.worker.close()
        return measure_turn([self._replace(clock_limit=clock_limit)])[self.cell]

    def _verdict(self, weights: list[float]) -> Answer:
        """The true gap of the images that the worker has just saved, and their quality."""
        bench, instance, images = self.bench, self.instance, np.load(self.solution)
        if bench.pictures and self.seed == 0 and self.cell.job == "solve":
            experiment, solver, *_ = bench.key(self.cell, self.lane)
            for name, parts in (solver, images), ("truth", instance.truth()):
                if parts is not None:
                    _keep(bench.pictures / f"{experiment}-{name}.npz", parts, images[0].shape)
        if (key := (instance.digest, zlib.crc32(images.data), *weights)) not in bench.known:
            verdict = bench.worker("judge", self.lane, bench.judge).ask(
                "judging.judge",
                3600,
                instance=instance.file_for(bench.judge),
                solution=self.solution,
                weights=weights,
            )
            if (truth := instance.truth()) is not None and np.isfinite(images).all():
                verdict.values.update(scores(images[0], images[1], truth))
            bench.known[key] = verdict
        return bench.known[key]

    def _with_status(self, values: Row) -> Answer:
        cell, limit, converged = self.cell, self.effort.time_limit, values["converged"]
        reached, cause = f"a gap of {values['gap']:.1e}", values.pop("stopped_because")
        ran_out = values.pop("search_ran_out", False) or values["wall_seconds"] > self.clock_limit
        is_late = values["seconds"] > limit or (ran_out and not converged)
        if is_late and not (cell.job == "trace" and converged):
            return Answer(Status.UNSOLVED, f"past {limit:g} s, at {reached}", values)
        if not converged:
            reason = f"it stopped at {reached} ({cause})" if cause else f"it stopped at {reached}"
            return Answer(Status.UNSOLVED, reason, values)
        if cell.stop == "gap" and values["gap"] > MARGIN * cell.tolerance:
            return Answer(Status.FAILED, f"it claims to have converged, but has {reached}", values)
        return Answer(values=values)

    def _task(self, instance: Stored) -> Row:
        """What a worker needs for a solve. The `options` are those of `solve`."""
        options = {"stop": self.cell.stop, "tol": self.cell.tol, "time_limit": self.clock_limit}
        if self.effort.max_iterations:
            options["max_iterations"] = self.effort.max_iterations
        return {
            "instance": instance.file_for(self.cell.side),
            "digest": instance.digest,
            "solution": self.solution,
            "strategy": self.bench.instances.strategy(self.cell),
            "options": options,
        }


def measure_turn(solves: list[Solve]) -> Answers:
    """In this order."""
    answers = warm_up(solves)
    if not answers and len(solves) == 2 and solves[0].cell.in_rounds:
        other_side = min(solve.clock_limit for solve in solves)
        both = [solve._replace(clock_limit=solve.clock_limit + other_side) for solve in solves]
        answers = _in_pairs(both, at_once=can_share_a_core() and solves[0].core is not None)
    return {solve.cell: answers.get(solve.cell) or solve.alone() for solve in solves}


def warm_up(solves: list[Solve]) -> Answers:
    """Warm up the cold workers in parallel; nothing is timed here.

    It returns the answer of each cell that cannot go on to solve this instance.
    """
    first = solves[0]
    if failure := first.instance.failure or first.warm_up_instance.failure:
        return {solve.cell: failure for solve in solves}
    for instance in first.instance, first.warm_up_instance:
        _find_own_operators(instance, solves)
    for solve in solves:
        if solve.cell.job in ("memory", "peak") and solve.worker.warm:
            solve.worker.close()  # a process keeps some of what it has once used
    cold = [solve for solve in solves if solve.cell not in solve.worker.warm]
    pool = ThreadPoolExecutor(os.cpu_count())
    try:
        answers = zip(cold, pool.map(Solve.rehearse, cold), strict=True)
        return {solve.cell: answer for solve, answer in answers if answer.status in BROKEN}
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _find_own_operators(instance: Stored, solves: list[Solve]) -> None:
    """Where a plug-in's case has operators of its own, let each commit build them.

    They are used only if both pose the same problem. Else the case has changed.
    """
    bench, cell, sides = solves[0].bench, solves[0].cell, [solve.cell.side for solve in solves]
    if not (instance.coded and cell.side.name and cell.case.is_added) or cell.case.file:
        return
    with bench.instances.lock:
        if instance.own_files is None:
            objectives = []
            for side in sides:
                answer = bench.worker("build", solves[0].lane, side).ask(
                    "operators.build",
                    3600,
                    case=cell.case.name,
                    size=cell.size,
                    seed=instance.seed,
                    names=instance.coded,
                    to=f"{instance.folder}/{side.name}",
                )
                objectives.append(answer.values.get("objective", np.nan))
            agree = np.allclose(objectives, objectives[0], SAME_OBJECTIVE, 0)
            instance.own_files = {side.folders: side.name for side in sides if agree}


def _in_pairs(solves: list[Solve], at_once: bool) -> Answers:
    """Two commits, `at_once` on one core, where they meet the same noise, or else by turns.

    They take turns if one has other threads or processes, whose wait for the core is unknown.
    """
    if any(solve.search().status != Status.OK for solve in solves):
        return {}
    first = _ask_both("timing.solve", solves, at_once)
    if at_once and any(answer.values.get("has_helpers") for answer in first.values()):
        return warm_up(solves) or _in_pairs(solves, at_once=False)
    if all(answer.values.get("converged") for answer in first.values()):
        for cell, answer in _median_pair(solves, first, at_once).items():
            first[cell] = answer._replace(values=first[cell].values | answer.values)
    return {solve.cell: solve.judged(first[solve.cell]) for solve in solves}


def _median_pair(solves: list[Solve], first: Answers, at_once: bool) -> Answers:
    """By the ratio of its times, of as many as fill the instance's share of a round.

    Of an even number, the first is left out. A crash takes the place of them all.
    """
    pairs = [first]
    while sum(sum(_seconds(pair)) for pair in pairs) < ROUND_SECONDS / ROUND:
        pair = _ask_both("timing.repeat", solves[::-1] if len(pairs) % 2 else solves, at_once)
        if crashed := {cell: pair[cell] for cell in pair if pair[cell].status != Status.OK}:
            return crashed
        if not all(_seconds(pair)):
            break
        pairs.append(first | pair)  # in the first's order
    odd = pairs[1 - len(pairs) % 2 :]
    return sorted(odd, key=lambda pair: truediv(*_seconds(pair)))[len(odd) // 2]


def _ask_both(job: str, solves: list[Solve], at_once: bool) -> Answers:
    answers = {}
    for together in [solves] if at_once else [solves[:1], solves[1:]]:
        for solve in together:
            solve.start(job)
        for solve in together:
            answers[solve.cell] = solve.worker.receive(2 * solve.clock_limit)
    return answers


def _seconds(pair: Answers) -> list[float]:
    """0 for a repeat that does not count."""
    return [answer.values.get("seconds", 0) for answer in pair.values()]


def _keep(path: Path, parts: Any, shape: tuple[int, ...]) -> None:
    sparse, smooth = (np.reshape(part, shape).astype(np.float32) for part in parts)
    write_npz(path, PICTURE_FORMAT, {"sparse": sparse, "smooth": smooth})
