"""Setting one commit against another: first the counters, then the times."""

from functools import partial
from itertools import starmap

import pandas as pd

from ....errors import InputError
from ...measuring.cells import ROUND, Cell, Effort
from ...measuring.records import Record, Status
from ...measuring.watching import BRIEF
from ...results.comparison import compare, quartiles
from ...results.table import table_of
from ..racing import LEEWAY, Pair, Turns, say
from .outcome import Outcome
from .rules import (
    CONFIDENCE,
    COUNTS,
    ROUNDS,
    SEVERITY,
    TRIM,
    Counters,
    Finding,
    Verdict,
    less_accuracy,
    more_memory,
    more_work,
    time_status,
    worst,
)

COUNTED = 5  # instances


class Crash(InputError):
    """A side gave no answer, so nothing can be said."""

    def __init__(self, cell: Cell, record: Record) -> None:
        super().__init__(f"on {cell.name}, {record.key.side} gave no answer: {record.reason}")
        self.traceback = record.values.get("traceback", "")


def judge(pair: Pair, limits: dict[Cell, float], outcome: Outcome) -> None:
    """Give the outcome a finding for each cell that can be compared, and its verdict."""
    say("comparing the counters")
    findings = []
    for finding in starmap(Finding, limits.items()):
        if reason := _count(pair, finding, outcome.counter_threshold):
            outcome.notes.append(f"Left out: {finding.case.name} ({reason}).")
        else:
            findings.append(finding)
    if worst(findings) == Verdict.OK:
        say("timing")
        _time(pair, [finding for finding in findings if finding.counters], outcome.threshold)
    else:
        outcome.notes.append("The counters settle it, so nothing was timed.")
    outcome.findings, outcome.verdict = findings, worst(findings)


def _count(pair: Pair, finding: Finding, threshold: float) -> str:
    """Compare what has no noise, or return the reason for leaving the case out.

    Counters that rose are taken again, in case they vary.
    """
    cell = finding.case
    plan = {cell: Effort(COUNTED, finding.limit, rounds=False)}
    turns = pair.race(plan)[cell]
    first_base, first_head = turns[0]
    unable = [base.reason for base, _ in turns if base.status != Status.OK]
    declined = [head.reason for base, head in turns if head.status == Status.SKIPPED != base.status]
    if unable and (finding.limit == BRIEF or first_head.status == Status.SKIPPED):
        return unable[0]
    if declined:
        finding.status, finding.reasons = Verdict.UNMEASURED, [f"head: {declined[0]}"]
    elif first_base.status == Status.SKIPPED:
        finding.status, finding.reasons = Verdict.NEW, [f"base: {first_base.reason}"]
    else:
        before, after = finding.counters = _counters(cell, turns)
        if more := more_work(before, after, threshold):
            again = _counters(cell, pair.race(plan)[cell])
            finding.counters_vary = [side[:2] for side in again] != [before[:2], after[:2]]
            if not finding.counters_vary:
                finding.fail_for(more, "functions")
        finding.fail_for(less_accuracy(cell, before, after))
    return ""


def _counters(cell: Cell, turns: Turns) -> list[Counters]:
    """Of base and of head, over the instances that both answered."""
    answered = []
    for turn in turns:
        silent = [record for record in turn if "gap" not in record.values]
        for record in silent:
            if record.status not in (Status.SKIPPED, Status.UNTRIED):
                raise Crash(cell, record)
        if not silent:
            answered.append(turn)
    return [
        Counters(
            _total(rows.iterations), _total(rows.transforms), max(rows.gap), all(rows.converged)
        )
        for rows in map(table_of, zip(*answered, strict=True))
    ]


def _total(counts: pd.Series) -> int | None:
    return None if counts.hasnans else int(counts.sum())


def _time(pair: Pair, findings: list[Finding], threshold: float) -> None:
    """Time every case, and then the suspects again, until each has a verdict."""
    suspects = findings
    earlier: dict[Cell, Turns] = {}
    for attempt, rounds in enumerate(ROUNDS):
        # Both sides have solved these in time, so both get the leeway.
        effort = partial(Effort, ROUND * rounds, best_of=4 if attempt else 2, seeds=range(ROUND))
        raced = pair.race({finding.case: effort(LEEWAY * finding.limit) for finding in suspects}, 1)
        for finding in suspects:
            turns = raced[finding.case] + earlier.get(finding.case, [])
            _judge_times(finding, turns, threshold, attempt)
            if attempt:  # the first rounds only pick the suspects
                earlier[finding.case] = turns
        suspects = [finding for finding in suspects if finding.status == Verdict.SUSPECT]
    for finding in findings:
        finding.fail_for(more_memory(*finding.peak_bytes or ()), "arrays")


def _judge_times(finding: Finding, turns: Turns, threshold: float, attempt: int) -> None:
    old, new = zip(*turns, strict=True)
    base, head = table_of(old), table_of(new)
    solved = base[base["status"] == Status.OK]
    ratio = partial(compare, head, solved, by_round=True, confidence=CONFIDENCE, trim=TRIM)
    finding.time = time = ratio("seconds")
    if time.lost or not time.n:
        raise Crash(finding.case, next(it for it in new + old if it.status != Status.OK))
    seconds = _median(base, "seconds")
    finding.seconds = [seconds, seconds * time.factor]
    if attempt == 0:  # later ones leave out cases, whose memory a process would keep
        finding.peak_bytes = [_median(base, "peak_bytes"), _median(head, "peak_bytes")]
    verdicts = {"slower": time_status(time, threshold, attempt)}  # by the words for a regression
    for count in COUNTS if finding.counters_vary else ():
        if (rise := ratio(count)).n:
            verdicts[f"{count} rose {rise.factor:.2f}×"] = time_status(rise, threshold, attempt)
    finding.status = min(verdicts.values(), key=SEVERITY)
    finding.fail_for([why for why in verdicts if verdicts[why] == Verdict.REGRESSION], "functions")
    if finding.status == Verdict.UNMEASURED:
        finding.reasons = ["too noisy to tell"]


def _median(rows: pd.DataFrame, column: str) -> float:
    return quartiles(rows, column, by="side")["median"].item()
