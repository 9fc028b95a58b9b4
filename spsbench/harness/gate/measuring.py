"""Measuring two trees on the same instances."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from . import rules
from .cases import ALPHA2, SEEDS, Case, true_gap
from .rules import Counters, Finding
from .trees import Crash, Worker


class Comparison:
    """Base against head. `folder` is scratch space."""

    def __init__(self, base: Path, head: Path, cases: list[Case], folder: Path) -> None:
        self._trees, self._folder = (base, head), folder
        self.findings = [Finding(case) for case in cases]
        self._scenes = {(case, seed): case.scene(seed) for case in cases for seed in SEEDS}
        for (case, seed), scene in self._scenes.items():
            shape, frequencies = scene.operator.shape, scene.operator.frequencies
            np.savez(self._instance(case, seed), shape=shape, frequencies=frequencies, y=scene.y)

    def count(self, threshold: float) -> None:
        """Compare what has no noise. Both sides run at once, and compile on the way."""
        with self._workers() as workers, ThreadPoolExecutor(2) as pool:
            in_base, in_head = pool.map(lambda worker: worker.ask({})["strategies"], workers)
            for finding in tqdm(self.findings, "counters", leave=False, disable=None):
                case = finding.case
                if case.strategy not in in_head:
                    finding.status, finding.reasons = "unmeasured", ["head lacks this strategy"]
                elif case.strategy not in in_base:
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

    def _round(self, cases: list[Case], turn: int) -> dict[Case, Any]:
        """In new processes: each instance in the order ABBA, keeping each side's quicker time."""

        def warm_up(worker: Worker) -> None:
            for case in cases:
                self._solve(worker, case, 0)
            worker.pin(turn // 2)

        seconds = {case: np.full((len(SEEDS), 2), np.inf) for case in cases}
        with self._workers() as workers, ThreadPoolExecutor(2) as pool:
            list(pool.map(warm_up, workers))
            for case, best in seconds.items():
                for seed in SEEDS:
                    for side in (0, 1, 1, 0) if (seed + turn) % 2 else (1, 0, 0, 1):
                        taken = self._solve(workers[side], case, seed)["seconds"]
                        best[seed, side] = min(best[seed, side], taken)
        return seconds

    def _counters(self, worker: Worker, case: Case) -> Counters:
        answers, gaps, file = [], [], self._folder / f"{worker.side}.npy"
        for seed in SEEDS:
            answers.append(self._solve(worker, case, seed, str(file)))
            gaps.append(true_gap(self._scenes[case, seed], case.alpha1, *np.load(file)))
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
            return worker.ask(request)
        except Crash as crash:
            raise Crash(f"on {case.name}, {crash}") from None

    def _instance(self, case: Case, seed: int) -> Path:
        return self._folder / f"{case.size}-{case.ratio}-{seed}.npz"

    @contextmanager
    def _workers(self) -> Iterator[tuple[Worker, Worker]]:
        base, head = self._trees
        with closing(Worker("base", base)) as first, closing(Worker("head", head)) as second:
            yield first, second
