"""Setting one commit against another, until each case has a verdict."""

from functools import partial
from statistics import median

from ....errors import InputError
from ...measuring.cells import ROUND, Cell, Effort
from ...measuring.records import BROKEN, Record
from ...measuring.watching import BRIEF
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

    def is_decided(cell: Cell, base: list[Record], head: list[Record]) -> bool:
        return assessed(cell, list(zip(base, head, strict=True))).status != Verdict.UNDECIDED

    def assessed(cell: Cell, turns: Turns) -> Finding:
        _require_answers(cell, limits[cell], turns)
        return assess(cell, limits[cell], turns, thresholds)

    effort = partial(Effort, rules.MOST_ROUNDS * ROUND, fewest=1)
    plan = {cell: effort(limits[cell], until=partial(is_decided, cell)) for cell in limits}
    findings = []
    for cell, turns in pair.race(plan, "timing").items():
        finding = assessed(cell, turns)
        if finding.status == Verdict.LEFT_OUT:
            outcome.notes.append(f"Left out: {cell.name} ({finding.reasons[0]}).")
            continue
        if pair.instances.timed(cell, 0).own_files == {} and finding.counters:
            outcome.notes.append(
                f"Both sides ran head's operators on {cell.name}, as base's pose another problem."
            )
        _compare_memory(pair, finding)
        findings.append(finding)
    outcome.findings, outcome.verdict = findings, worst(findings)


def _require_answers(cell: Cell, limit: float, turns: Turns) -> None:
    """A case that had only a brief try is left out instead, if base is at fault."""
    if limit == BRIEF and any(base.status in BROKEN for base, _ in turns[:ROUND]):
        return
    for turn in turns:
        for record in turn:
            if record.status in BROKEN and "gap" not in record.values:
                raise Crash(cell, record)


def _compare_memory(pair: Pair, finding: Finding) -> None:
    """The rounds' processes keep memory from other cases, so a rise there is only a suspicion."""
    if not (finding.time and needs_more_memory(*_peaks(finding.turns))):
        return
    alone = peak_cell(finding.case)
    turns = pair.race({alone: Effort(1, finding.limit)})[alone]
    _require_answers(finding.case, 0, turns)
    base, head = finding.peak_bytes = _peaks(turns)
    if needs_more_memory(base, head):
        rise = f"the peak memory rose from {base / 2**20:.0f} to {head / 2**20:.0f} MiB"
        finding.add(Verdict.REGRESSION, rise, "arrays")


def _peaks(turns: Turns) -> list[float]:
    """Base's median and head's."""
    sides = zip(*turns, strict=True)
    return [median(record.values.get("peak_bytes", 0) for record in side) for side in sides]
