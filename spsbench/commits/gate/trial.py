"""Setting one commit against another: the counters, then the times, then the profiles."""

from dataclasses import replace

from ...errors import InputError
from ...measuring.bench import Bench
from ...measuring.cells import ROUND, Cell, Effort
from ...measuring.records import Record, Status
from ...measuring.watching import BRIEF
from ...measuring.workers import Side
from ...results.comparison import quartiles
from ...results.table import table_of
from ..profiles import larger_arrays, slower_functions
from ..racing import LEEWAY, Raced, race
from . import rules
from .rules import COUNTS, Counters, Finding, Verdict

COUNTED = 5  # instances


class Crash(InputError):
    """A side gave no answer, so nothing can be said."""

    def __init__(self, cell: Cell, record: Record) -> None:
        super().__init__(f"on {cell.name}, {record.key.side} gave no answer: {record.reason}")
        self.traceback = record.values.get("traceback", "")


class Trial:
    """Base against head, on the cells of `limits`."""

    def __init__(self, bench: Bench, base: Side, head: Side, limits: dict[Cell, float]) -> None:
        self._bench, self._base, self._head, self._limits = bench, base, head, limits
        self.findings: list[Finding] = []
        self.left_out: list[str] = []
        self._slower: list[Finding] = []
        self._larger: list[Finding] = []

    @property
    def verdict(self) -> Verdict:
        return rules.worst(finding.status for finding in self.findings)

    def count(self, threshold: float) -> None:
        """Compare what has no noise. Counters that rose are taken again, in case they vary."""
        for cell in self._limits:
            self._add_finding(cell, self._counted(cell))
        compared = [(f, f.base, f.head) for f in self.findings if f.base and f.head]
        if any(rules.more_work(base, head, threshold) for _, base, head in compared):
            self._bench.renew()  # else each solve would be a repeat, which needs a new process
        for finding, base, head in compared:
            if more := rules.more_work(base, head, threshold):
                again = _counters(finding.case, self._counted(finding.case))
                finding.counters_vary = [side[:2] for side in again] != [base[:2], head[:2]]
                if not finding.counters_vary:
                    finding.fail_for(more)
                    self._slower.append(finding)
            finding.fail_for(rules.less_accuracy(finding.case, base, head))

    def time(self, threshold: float) -> None:
        """Time every case, and then the suspects again, until each has a verdict."""
        timed = suspects = [finding for finding in self.findings if finding.status == Verdict.OK]
        raced: dict[Cell, Raced] = {}
        for attempt in range(len(rules.ROUNDS)):
            earlier, raced = raced, self._timed([finding.case for finding in suspects], attempt)
            for finding in suspects:
                base, head = raced[finding.case]
                if attempt == 0:  # later ones leave out cases, whose memory a process would keep
                    finding.peak_bytes = _median(base, "peak_bytes"), _median(head, "peak_bytes")
                if attempt > 1:
                    base += earlier[finding.case].base
                    head += earlier[finding.case].head
                _judge_times(finding, Raced(base, head), threshold, attempt)
            suspects = [finding for finding in suspects if finding.status == Verdict.SUSPECT]
        for finding in timed:
            if finding.status == Verdict.REGRESSION:
                self._slower.append(finding)
            if finding.peak_bytes and (more := rules.more_memory(*finding.peak_bytes)):
                finding.fail_for(more)
                self._larger.append(finding)

    def explain(self) -> None:
        """Name the functions or the arrays behind each regression."""
        sides = self._bench, self._base, self._head
        functions = slower_functions(*sides, {f.case: self._limits[f.case] for f in self._slower})
        arrays = larger_arrays(*sides, {f.case: self._limits[f.case] for f in self._larger})
        for finding in self.findings:
            finding.functions = functions.get(finding.case, [])
            finding.arrays = arrays.get(finding.case, [])

    def _counted(self, cell: Cell) -> Raced:
        plan = {cell: Effort(COUNTED, self._limits[cell], rounds=False)}
        return race(self._bench, plan, self._base, self._head)[cell]

    def _timed(self, cells: list[Cell], attempt: int) -> dict[Cell, Raced]:
        """Both sides have solved these in time, so both get the leeway."""
        turns, best_of = ROUND * rules.ROUNDS[attempt], 4 if attempt else 2
        effort = Effort(turns, best_of=best_of, seeds=range(ROUND))
        plan = {cell: replace(effort, time_limit=LEEWAY * self._limits[cell]) for cell in cells}
        return race(self._bench, plan, self._base, self._head, leeway=1)

    def _add_finding(self, cell: Cell, raced: Raced) -> None:
        unable = next((record.reason for record in raced.base if record.status != Status.OK), "")
        head_declines = raced.head[0].status == Status.SKIPPED
        if unable and (head_declines or self._limits[cell] == BRIEF):
            self.left_out.append(f"{cell.name} ({unable})")
        elif declined := _declined_by_head_alone(raced):
            self.findings.append(Finding(cell, Verdict.UNMEASURED, [f"head: {declined[0].reason}"]))
        elif raced.base[0].status == Status.SKIPPED:
            self.findings.append(Finding(cell, Verdict.NEW, [f"base: {unable}"]))
        else:
            before, after = _counters(cell, raced)
            self.findings.append(Finding(cell, base=before, head=after))


def _declined_by_head_alone(raced: Raced) -> list[Record]:
    turns = zip(*raced, strict=True)
    return [head for base, head in turns if head.status == Status.SKIPPED != base.status]


def _judge_times(finding: Finding, raced: Raced, threshold: float, attempt: int) -> None:
    options = {"confidence": rules.CONFIDENCE, "trim": rules.TRIM}
    finding.time = time = raced.ratio("seconds", **options)
    if time.lost or not time.n:
        failed = (record for record in raced.head + raced.base if record.status != Status.OK)
        raise Crash(finding.case, next(failed))
    seconds = _median(raced.base, "seconds")
    finding.seconds = seconds, seconds * time.factor
    verdicts = {}  # by the words for a regression
    for count in COUNTS if finding.counters_vary else ():
        if (ratio := raced.ratio(count, **options)).n:
            words = f"{count} rose {ratio.factor:.2f}×"
            verdicts[words] = rules.time_status(ratio, threshold, attempt)
    verdicts["slower"] = rules.time_status(time, threshold, attempt)
    finding.status = rules.worst(verdicts.values())
    finding.reasons = [words for words in verdicts if verdicts[words] == Verdict.REGRESSION]
    if finding.status == Verdict.UNMEASURED:
        finding.reasons = ["too noisy to tell"]


def _median(records: list[Record], column: str) -> float:
    return float(quartiles(table_of(records), column, by="side")["median"].item())


def _counters(cell: Cell, raced: Raced) -> list[Counters]:
    """Of base and of head, over the instances that both answered."""
    for record in raced.base + raced.head:
        was_tried = record.status != Status.SKIPPED and not record.values.get("untried")
        if was_tried and "gap" not in record.values:
            raise Crash(cell, record)
    turns = [(base.values, head.values) for base, head in zip(*raced, strict=True)]
    answered = [(base, head) for base, head in turns if "gap" in base and "gap" in head]
    return [
        Counters(
            _total([solve.get("iterations") for solve in solves]),
            _total([solve.get("transforms") for solve in solves]),
            max(solve["gap"] for solve in solves),
            all(solve["converged"] for solve in solves),
        )
        for solves in zip(*answered, strict=True)
    ]


def _total(counts: list[int | None]) -> int | None:
    return None if None in counts else sum(filter(None, counts))
