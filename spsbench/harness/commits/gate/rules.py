"""When a difference is a regression. Nothing here measures."""

from dataclasses import dataclass, field
from enum import StrEnum
from statistics import median
from typing import NamedTuple

from ...measuring.cells import ROUND, Cell
from ...measuring.lanes import MARGIN
from ...measuring.records import Record, Status
from ...results import comparison
from ...results.changes import change, columns_of, over_rounds
from ...results.comparison import Comparison
from ..profiles import Places
from ..racing import Turns

ROUNDS_TO_PASS = 4
ROUNDS_TO_FAIL = 8  # more, as each of the many cases could raise a false alarm
MOST_ROUNDS = 40
LEAST_DOUBT = 0.02  # past the threshold, up to which the interval of a last round may reach
STEP_GAP_GROWTH = 1.25  # the step rule promises no gap, so base's is the standard
MEMORY_SHARE, MEMORY_BYTES = 0.1, 32 * 2**20  # the peak must rise by both
COUNTS = "iterations", "transforms"


class Verdict(StrEnum):
    """On a case, or on all of them. The worst comes first."""

    REGRESSION = "regression"
    UNDECIDED = "undecided"  # it gets more rounds
    UNMEASURED = "unmeasured"
    OK = "ok"
    NEW = "new"  # base cannot solve the case
    LEFT_OUT = "left out"  # nor can head


SEVERITY = list(Verdict).index


class Thresholds(NamedTuple):
    """The shares by which head may cost more than base."""

    time: float
    counters: float


class Counters(NamedTuple):
    """Sums over a case's instances, and the worst true gap. None is a count that is unknown."""

    iterations: int | None
    transforms: int | None
    gap: float
    converged: bool


@dataclass
class Finding:
    """All that is known about one case."""

    case: Cell
    limit: float  # on the time of a solve
    turns: Turns
    status: Verdict = Verdict.OK
    reasons: list[str] = field(default_factory=list)
    counters: list[Counters] = field(default_factory=list)  # base's and head's
    counters_vary: bool = False  # from run to run, so they are judged like times
    time: Comparison | None = None
    seconds: list[float] | None = None  # base's median, and that times the ratio
    peak_bytes: list[float] | None = None  # of processes that solved no other case
    # The "functions" or the "arrays" that grew most, if it costs more time or memory.
    places: dict[str, Places] = field(default_factory=dict)

    @property
    def is_last_round(self) -> bool:
        return len(self.turns) >= MOST_ROUNDS * ROUND

    def add(self, status: Verdict, reason: str, profile: str = "") -> None:
        """The worst status holds. `profile` is the job that can explain a regression."""
        self.status = min(self.status, status, key=SEVERITY)
        if status == Verdict.REGRESSION and profile:
            self.places[profile] = []
        if status in (Verdict.REGRESSION, Verdict.UNMEASURED) and reason not in self.reasons:
            self.reasons.append(reason)


def assess(cell: Cell, limit: float, turns: Turns, thresholds: Thresholds) -> Finding:
    """The finding on a case after these rounds, but for its memory."""
    if obstacle := _obstacle(turns):
        return Finding(cell, limit, turns, obstacle[0], [obstacle[1]])
    finding = Finding(cell, limit, turns)
    # Where base stopped early, its counts are too low to be a standard, and its gap too high.
    answered = [turn for turn in turns if turn[0].status == Status.OK and "gap" in turn[1].values]
    if not answered:
        return Finding(cell, limit, turns, Verdict.REGRESSION, [_left_unsolved(turns)])
    base, head = zip(*answered, strict=True)
    finding.counters = [_counters(base), _counters(head)]
    finding.counters_vary = _counters_vary(base) or _counters_vary(head)
    if solved := [turn for turn in answered if turn[1].status == Status.OK]:
        base_costs, head_costs = map(columns_of, zip(*solved, strict=True))
        finding.time = over_rounds(head_costs, base_costs)
        seconds = median(base_costs["seconds"])
        finding.seconds = [seconds, seconds * finding.time.factor]
    if fault := _less_accuracy(cell, *finding.counters) or _left_unsolved(turns):
        finding.add(Verdict.REGRESSION, fault)  # its time then says nothing
    elif finding.time:
        _add_ratio(finding, finding.time, thresholds.time, "slower")
        if _change(finding.time, thresholds.counters) == comparison.Verdict.FASTER:
            return finding  # its steps are cheaper ones
        if finding.counters_vary:
            for count in COUNTS:
                if (rise := over_rounds(head_costs, base_costs, count)).n:
                    _add_ratio(finding, rise, thresholds.time, f"{count} rose {rise.factor:.2f}×")
        else:
            _add_counts(finding, finding.time, thresholds.counters)
    return finding


def _obstacle(turns: Turns) -> tuple[Verdict, str] | None:
    """Why the two sides cannot be compared on a case, if so."""
    of_base, of_head = ({record.status for record in side} for side in zip(*turns, strict=True))
    if Status.OK not in of_base and of_head == {Status.SKIPPED}:
        return Verdict.LEFT_OUT, turns[0][0].reason
    for base, head in turns:
        if head.status == Status.SKIPPED and base.status != Status.SKIPPED:
            return Verdict.UNMEASURED, f"head: {head.reason}"
    if Status.OK not in of_base:
        is_new = of_base == {Status.SKIPPED} or of_head == {Status.OK}
        return Verdict.NEW if is_new else Verdict.UNMEASURED, f"base: {turns[0][0].reason}"
    return None


def _left_unsolved(turns: Turns) -> str:
    lost = [head for base, head in turns if base.status == Status.OK != head.status]
    return f"no longer solved: {lost[0].reason}" if lost else ""


def _change(ratio: Comparison, threshold: float) -> comparison.Verdict | None:
    """One round shows none."""
    return change(*ratio[:3], threshold=threshold) if ratio.n > 1 else None


def _add_counts(finding: Finding, time: Comparison, threshold: float) -> None:
    # A second round shows that the counts do not vary; later ones, whether it is faster after all.
    looks_faster = change(time.factor, threshold=threshold) == comparison.Verdict.FASTER
    has_its_rounds = time.n >= (ROUNDS_TO_FAIL if time.factor < 1 else 2)
    is_settled = finding.is_last_round or (has_its_rounds and not looks_faster)
    status = Verdict.REGRESSION if is_settled else Verdict.UNDECIDED
    for name, before, after in zip(COUNTS, *finding.counters, strict=False):
        if before and after and after > before * (1 + threshold):
            finding.add(status, f"{name} rose from {before} to {after}", "functions")


def _add_ratio(finding: Finding, ratio: Comparison, threshold: float, reason: str) -> None:
    """For head over base. Rounds go on until the interval excludes the threshold."""
    limit = 1 + threshold
    is_below = ratio.n >= ROUNDS_TO_PASS and ratio.high <= limit
    is_above = ratio.n >= ROUNDS_TO_FAIL and ratio.low > limit
    if not (is_below or is_above or finding.is_last_round):
        finding.add(Verdict.UNDECIDED, reason)
    elif _change(ratio, threshold) == comparison.Verdict.SLOWER:
        finding.add(Verdict.REGRESSION, reason, "functions")
    elif not (ratio.factor <= limit and ratio.high <= limit + max(threshold, LEAST_DOUBT)):
        finding.add(Verdict.UNMEASURED, "too noisy to tell")


def needs_more_memory(base: float, head: float) -> bool:
    return head - base > max(MEMORY_SHARE * base, MEMORY_BYTES)


def _less_accuracy(case: Cell, base: Counters, head: Counters) -> str:
    allowed = MARGIN * case.tolerance if case.stop == "gap" else STEP_GAP_GROWTH * base.gap
    if head.gap <= allowed:
        return ""
    return f"less accurate: the gap is {head.gap:.1e}, above {allowed:.1e}"


def worst(findings: list[Finding]) -> Verdict:
    """Having compared nothing is no pass."""
    compared = {finding.status for finding in findings} - {Verdict.NEW, Verdict.LEFT_OUT}
    return min(compared, key=SEVERITY, default=Verdict.UNMEASURED)


def _counters(records: tuple[Record, ...]) -> Counters:
    """Each instance counts once."""
    solves = {record.seed: record.values for record in records}.values()
    counts = ([solve[name] for solve in solves] for name in COUNTS)
    iterations, transforms = (None if None in own else sum(own) for own in counts)
    gap = max(record.values["gap"] for record in records)
    return Counters(iterations, transforms, gap, all(solve["converged"] for solve in solves))


def _counters_vary(records: tuple[Record, ...]) -> bool:
    outcomes = {(record.seed, *map(record.values.get, COUNTS)) for record in records}
    return len(outcomes) > len({record.seed for record in records})
