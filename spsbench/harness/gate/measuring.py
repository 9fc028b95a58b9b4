"""Measuring two trees on the same instances."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from spsbench_benchmarks.pairing import Crash, Worker, in_turns
from tqdm import tqdm

from . import rules
from .cases import ALPHA2, SEEDS, Case, true_gap
from .rules import Counters, Finding
from .trees import Tree

PATIENCE = 300  # seconds for one answer, compilation included


class Comparison:
    """Base against head. `folder` is scratch space."""

    def __init__(self, base: Path, head: Path, cases: list[Case], folder: Path) -> None:
        self._trees, self._folder = {"base": Tree(base), "head": Tree(head)}, folder
        self.findings = [Finding(case) for case in cases]
        self._scenes = {(case, seed): case.scene(seed) for case in cases for seed in SEEDS}
        for (case, seed), scene in self._scenes.items():
            shape, frequencies = scene.operator.shape, scene.operator.frequencies
            np.savez(self._instance(case, seed), shape=shape, frequencies=frequencies, y=scene.y)

    def count(self, threshold: float) -> None:
        """Compare what has no noise. Both sides run at once, and compile on the way."""
        with self._workers() as workers, ThreadPoolExecutor(2) as pool:
            in_base, in_head = pool.map(self._strategies, workers)
            for finding in tqdm(self.findings, "counters", leave=False, disable=None):
                case = finding.case
                if cause := in_head.get(case.strategy, "head lacks this strategy"):
                    finding.status, finding.reasons = "unmeasured", [cause]
                elif in_base.get(case.strategy, "absent"):
                    finding.status, finding.reasons = "new", ["base lacks this strategy"]
                else:
                    base, head = pool.map(self._counters, workers, [case] * 2)
                    finding.base, finding.head = base, head
                    finding.reasons = rules.counter_regressions(case, base, head, threshold)
                    finding.status = "regression" if finding.reasons else "ok"

    def time(self, threshold: float) -> None:
        """Time every case, and then the suspects again, until each has a status."""
        suspects = [finding for finding in self.findings if finding.status == "ok"]
        for attempt, rounds in enumerate(rules.ROUNDS):
            if attempt <= 1:
                measured: dict[Case, list[Any]] = {finding.case: [] for finding in suspects}
            title = "timing suspects again" if attempt else "timing"
            for turn in tqdm(range(rounds * bool(suspects)), title, leave=False, disable=None):
                for case, seconds in self._round([f.case for f in suspects], turn).items():
                    measured[case].append(seconds)
            for finding in suspects:
                seconds = np.array(measured[finding.case])  # by round, instance and side
                logs = np.median(np.log(seconds[..., 1] / seconds[..., 0]), axis=1)
                finding.time = rules.time_ratio(logs.tolist())
                finding.seconds = tuple(np.median(seconds, axis=(0, 1)).tolist())
                finding.status = rules.time_status(finding.time, threshold, attempt)
                reason = {"regression": "slower", "unmeasured": "too noisy to tell"}
                finding.reasons = [reason[finding.status]] if finding.status in reason else []
            suspects = [finding for finding in suspects if finding.status == "suspect"]

    def _round(self, cases: list[Case], number: int) -> dict[Case, Any]:
        """In new processes: each instance in the order ABBA, keeping each side's quicker solve.

        The time in which other processes held the core does not count.
        """

        def warm_up(worker: Worker) -> None:
            for case in cases:
                self._solve(worker, case, 0)

        seconds = {case: np.empty((len(SEEDS), 2)) for case in cases}
        with self._workers() as workers, ThreadPoolExecutor(2) as pool:
            list(pool.map(warm_up, workers))
            for case in cases:
                for turn, order in in_turns(workers, (seed + number for seed in SEEDS)):
                    seed = turn - number
                    solves = [(w, self._solve(w, case, seed)) for w in order + order[::-1]]
                    for side, worker in enumerate(workers):
                        own = ((s["seconds"], s["queued"]) for w, s in solves if w is worker)
                        seconds[case][seed, side] = np.subtract(*min(own))
        return seconds

    def _strategies(self, worker: Worker) -> dict[str, str]:
        """With why each cannot run. A plug-in's installed copy must not stand in for a commit."""
        known, own = worker.ask("strategies"), self._trees[worker.name].strategies
        return {name: cause for name, cause in known.items() if name in own or not own}

    def _counters(self, worker: Worker, case: Case) -> Counters:
        answers, gaps, file = [], [], self._folder / f"{worker.name}.npy"
        for seed in SEEDS:
            answers.append(self._solve(worker, case, seed, str(file)))
            gaps.append(true_gap(self._scenes[case, seed], case.alpha1, *np.load(file)))
        tree = self._trees[worker.name]
        worker.ask("require_own_modules", tree=str(tree.folder), packages=tree.packages)
        return Counters(
            sum(answer["iterations"] for answer in answers),
            sum(answer["transforms"] for answer in answers),
            float(np.nan_to_num(gaps, nan=1, posinf=1).max()),
            all(answer["converged"] for answer in answers),
        )

    def _solve(self, worker: Worker, case: Case, seed: int, solution: str = "") -> dict[str, Any]:
        options = {"strategy": case.strategy, "stop": case.stop, "tol": case.tol}
        request = {
            "instance": str(self._instance(case, seed)),
            "weights": {"alpha1": case.alpha1, "alpha2": ALPHA2},
            "options": {name: value for name, value in options.items() if value is not None},
            "solution": solution,
        }
        try:
            return worker.ask("solve_file", **request)
        except Crash as crash:
            raise Crash(f"on {case.name}, {crash}") from None

    def _instance(self, case: Case, seed: int) -> Path:
        return self._folder / f"{case.size}-{case.ratio}-{seed}.npz"

    @contextmanager
    def _workers(self) -> Iterator[tuple[Worker, Worker]]:
        base, head = (Worker(side, tree.folder, 1, PATIENCE) for side, tree in self._trees.items())
        with closing(base), closing(head):
            yield base, head
