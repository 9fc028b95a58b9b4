"""Setting one commit against another, until each case has a verdict."""

from dataclasses import replace
from functools import partial
from itertools import chain
from statistics import median

from ....errors import InputError
from ...measuring.cells import ROUND, Cell, Effort
from ...measuring.records import BROKEN, Record, Status
from ...measuring.store import measure
from ...measuring.watching import BRIEF, PATIENT
from ..racing import Pair, Turns, peak_cell
from . import rules
from .outcome import Outcome
from .rules import Finding, Thresholds, Verdict, assess, needs_more_memory, worst


class Crash(InputError):
    """A side gave no answer, so nothing can be said."""

    def __init__(self, cell: Cell, record: Record) -> None:
        super().__init__(f"on {cell.name}, {record.key.side} gave no answer: {record.reason}")
        self.traceback = record.values.get("traceback", "")


def judge(pair: Pair, limits: dict[Cell, float], outcome: Outcome) -> None:
    """Give the outcome a finding for each cell that can be compared, and its verdict."""
    thresholds = Thresholds(outcome.threshold, outcome.counter_threshold)
    limits = _after_tries(pair, limits, outcome)

    def is_decided(cell: Cell, base: list[Record], head: list[Record]) -> bool:
        return assessed(cell, list(zip(base, head, strict=True))).status != Verdict.UNDECIDED

    def assessed(cell: Cell, turns: Turns) -> Finding:
        _require_answers(cell, turns)
        return assess(cell, limits[cell], turns, thresholds)

    effort = partial(Effort, rules.MOST_ROUNDS * ROUND, fewest=1)
    plan = {cell: effort(limits[cell], until=partial(is_decided, cell)) for cell in limits}
    findings = []
    for cell, turns in pair.race(plan, "timing").items():
        finding = assessed(cell, turns)
        instance = pair.instances.timed(cell, 0)
        if instance.failure and cell.case.is_added:
            raise InputError(f"head makes no instance of {cell.name}: {instance.failure.reason}")
        if finding.status == Verdict.LEFT_OUT:
            outcome.notes.append(f"Left out: {cell.name} ({finding.reasons[0]}).")
            continue
        if instance.own_files == {} and finding.counters:
            outcome.notes.append(
                f"Both sides ran head's operators on {cell.name}, as base's pose another problem."
            )
        _compare_memory(pair, finding)
        findings.append(finding)
    outcome.findings, outcome.verdict = findings, worst(findings)


def _after_tries(pair: Pair, limits: dict[Cell, float], outcome: Outcome) -> dict[Cell, float]:
    """Base alone makes the brief tries. A case that it solves in them gets the usual limit."""
    brief = {replace(cell, side=pair.sides[0]): cell for cell in limits if limits[cell] == BRIEF}
    tries = measure(dict.fromkeys(brief, Effort(ROUND, BRIEF)), bench=pair, title="trying cases")
    limits = limits | dict.fromkeys(brief.values(), PATIENT)
    for tried, cell in brief.items():
        if reasons := [record.reason for record in tries[tried] if record.status != Status.OK]:
            outcome.notes.append(f"Left out: {cell.name} ({reasons[0]}).")
            del limits[cell]
    return limits


def _require_answers(cell: Cell, turns: Turns) -> None:
    for record in chain(*turns):
        if record.status in BROKEN and "gap" not in record.values:
            raise Crash(cell, record)


def _compare_memory(pair: Pair, finding: Finding) -> None:
    """The rounds' processes keep memory from other cases, so a rise there is only a suspicion."""
    if not (finding.time and needs_more_memory(*_peaks(finding.turns))):
        return
    alone = peak_cell(finding.case)
    turns = pair.race({alone: Effort(1, finding.limit)})[alone]
    _require_answers(finding.case, turns)
    base, head = finding.peak_bytes = _peaks(turns)
    if needs_more_memory(base, head):
        rise = f"the peak memory rose from {base / 2**20:.0f} to {head / 2**20:.0f} MiB"
        finding.add(Verdict.REGRESSION, rise, "arrays")


def _peaks(turns: Turns) -> list[float]:
    """Base's median and head's."""
    sides = zip(*turns, strict=True)
    return [median(record.values.get("peak_bytes", 0) for record in side) for side in sides]
