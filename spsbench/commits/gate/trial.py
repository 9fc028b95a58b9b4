"""Measuring two commits on the same instances."""

import math
from dataclasses import replace
from pathlib import Path
from statistics import median

from ...errors import InputError
from ...measuring.cells import ROUND, Cell, Effort, Record
from ...measuring.runner import Runner
from ...measuring.watching import BRIEF
from ...measuring.workers import Side
from ...results.comparison import cost, independent_ratios, pairs, solved
from ..profiles import larger_arrays, race_sides, slower_functions
from . import rules
from .rules import Counters, Finding

COUNTED = 5  # instances
LEEWAY = 10  # on head's time limit, so that a solve near base's limit is no regression
Both = tuple[list[Record], list[Record]]  # of base and of head


class Crash(InputError):
    def __init__(self, message: str, traceback: str) -> None:
        super().__init__(message)
        self.traceback = traceback


class Comparison:
    """Base against head. Base is the judge of both: head must not vouch for its own answers."""

    def __init__(self, base: Side | Path, head: Side | Path, limits: dict[Cell, float]) -> None:
        self._base = base if isinstance(base, Side) else Side("base", (base,))
        self._head = head if isinstance(head, Side) else Side("head", (head,))
        self._limits = limits
        self.racer = Runner(judge=replace(self._base, name=""))
        self.findings: list[Finding] = []
        self.left_out: list[str] = []

    def count(self, threshold: float) -> None:
        """Compare what has no noise. Counters that rose are taken again, in case they vary."""
        for cell in self._limits:
            self._compare_counters(cell, *self._counted(cell))
        renewed = False
        for finding in self.findings:
            if not (finding.base and finding.head):
                continue
            if more := rules.more_work(finding.base, finding.head, threshold):
                if not renewed:  # else each solve would be a repeat, which needs a new process
                    self.racer.renew()
                    renewed = True
                again = _counters(finding.case, *self._counted(finding.case))
                finding.counters_vary = [c[:2] for c in again] != [
                    finding.base[:2],
                    finding.head[:2],
                ]
            finding.reasons = [] if finding.counters_vary else more
            finding.reasons += rules.less_accuracy(finding.case, finding.base, finding.head)
            finding.status = "regression" if finding.reasons else "ok"

    def time(self, threshold: float) -> None:
        """Time every case, and then the suspects again, until each has a status."""
        timed = suspects = [finding for finding in self.findings if finding.status == "ok"]
        measured: dict[Cell, Both] = {}
        for attempt, rounds in enumerate(rules.ROUNDS):
            effort = Effort(rounds * ROUND, best_of=4 if attempt else 2, seeds=range(ROUND))
            efforts = {
                finding.case: (replace(effort, time_limit=LEEWAY * self._limits[finding.case]),) * 2
                for finding in suspects
            }
            for cell, both in race_sides(self.racer, self._base, self._head, efforts).items():
                earlier = measured[cell] if attempt > 1 else ([], [])
                measured[cell] = earlier[0] + both[0], earlier[1] + both[1]
            for finding in suspects:
                _judge_times(finding, *measured[finding.case], threshold, attempt)
            suspects = [finding for finding in suspects if finding.status == "suspect"]
        for finding in timed:
            if finding.peak_bytes and (more := rules.more_memory(*finding.peak_bytes)):
                finding.status, finding.reasons = "regression", finding.reasons + more

    def explain(self) -> None:
        """Name the functions or the arrays behind each regression."""
        for field, explain, words in (
            ("functions", slower_functions, ("slower", "iterations", "transforms")),
            ("arrays", larger_arrays, ("the peak",)),
        ):
            failed = [f for f in self.findings if any(why.startswith(words) for why in f.reasons)]
            limits = {finding.case: LEEWAY * self._limits[finding.case] for finding in failed}
            places = explain(self.racer, self._base, self._head, limits)
            for finding in failed:
                setattr(finding, field, places[finding.case])

    def _counted(self, cell: Cell) -> Both:
        effort = Effort(COUNTED, self._limits[cell], rounds=False)
        both = effort, replace(effort, time_limit=LEEWAY * effort.time_limit)
        return race_sides(self.racer, self._base, self._head, {cell: both})[cell]

    def _compare_counters(self, cell: Cell, base: list[Record], head: list[Record]) -> None:
        unable = next((record["reason"] for record in base if record["status"] != "ok"), "")
        declined = head[0]["status"] == "skipped"
        if unable and (declined or self._limits[cell] == BRIEF):
            self.left_out.append(f"{cell.name} ({unable})")
        elif declined:
            self.findings.append(Finding(cell, "unmeasured", [f"head: {head[0]['reason']}"]))
        elif base[0]["status"] == "skipped":
            self.findings.append(Finding(cell, "new", [f"base: {unable}"]))
        else:
            before, after = _counters(cell, base, head)
            self.findings.append(Finding(cell, base=before, head=after))


def _judge_times(
    finding: Finding, base: list[Record], head: list[Record], threshold: float, attempt: int
) -> None:
    paired = pairs(solved(head), solved(base))
    if {one["round"] for one, _ in paired} != {record["round"] for record in head}:
        failed = next(record for record in head + base if record["status"] != "ok")
        cause = f"a solve failed that had succeeded: {failed['reason']}"
        raise Crash(f"on {finding.case.name}, {cause}", failed.get("traceback", ""))
    statuses = {}
    for column in (
        ("iterations", "transforms", "seconds") if finding.counters_vary else ("seconds",)
    ):
        if ratios := independent_ratios(paired, column):
            finding.time = rules.time_ratio(list(map(math.log, ratios)))  # that of seconds stays
            words = (
                "slower" if column == "seconds" else f"{column} rose {finding.time.estimate:.2f}×"
            )
            statuses[words] = rules.time_status(finding.time, threshold, attempt)
    assert finding.time
    seconds = median(map(cost, solved(base)))
    finding.seconds = seconds, seconds * finding.time.estimate
    if attempt == 0:  # later ones leave out cases, whose memory the processes would keep
        before, after = (median(r["peak_bytes"] for r in solved(side)) for side in (base, head))
        finding.peak_bytes = before, after
    finding.status = min(statuses.values(), key=["regression", "suspect", "unmeasured", "ok"].index)
    finding.reasons = [words for words, status in statuses.items() if status == "regression"]
    if finding.status == "unmeasured":
        finding.reasons = ["too noisy to tell"]


def _counters(cell: Cell, *sides: list[Record]) -> list[Counters]:
    """Over the instances that both tried."""
    for record in (record for side in sides for record in side):
        if "gap" not in record and not record["reason"].startswith("not tried"):
            cause = record["reason"].removeprefix("it ")
            raise Crash(f"on {cell.name}, {record['side']} {cause}", record.get("traceback", ""))
    both = [pair for pair in zip(*sides, strict=True) if all("gap" in one for one in pair)]
    return [
        Counters(
            sum(record["iterations"] for record in side),
            sum(record["transforms"] for record in side),
            max(record["gap"] for record in side),
            all(record["converged"] for record in side),
        )
        for side in zip(*both, strict=True)
    ]
