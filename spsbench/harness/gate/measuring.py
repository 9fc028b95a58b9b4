"""Measuring two trees on the same instances."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
from tqdm import tqdm

from ...measuring.cells import ROUND, Cell, Effort, Record
from ...measuring.racing import Racer
from ...measuring.ratios import round_ratios
from ...measuring.watching import BRIEF
from ...measuring.workers import Side
from ...model.errors import InputError
from . import rules
from .rules import Counters, Finding

COUNTED = 5  # instances
LEEWAY = 10  # on head's time limit, so that a solve near base's limit is no regression


class Comparison:
    """Base against head. Base is the judge of both: head must not vouch for its own answers."""

    def __init__(self, base: Path, head: Path, limits: dict[Cell, float]) -> None:
        self._sides, self._limits = (Side("base", (base,)), Side("head", (head,))), limits
        self.racer = Racer(judge=Side(folders=(base,)))
        self.findings: list[Finding] = []
        self.left_out: list[str] = []

    def count(self, threshold: float) -> None:
        """Compare what has no noise."""
        for cell in tqdm(self._limits, "counters", leave=False, disable=None):
            base, head = self._race(cell, Effort(COUNTED, self._limits[cell]), LEEWAY)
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
                reasons = rules.counter_regressions(cell, before, after, threshold)
                status = "regression" if reasons else "ok"
                self.findings.append(Finding(cell, status, reasons, before, after))

    def time(self, threshold: float) -> None:
        """Time every case, and then the suspects again, until each has a status."""
        suspects = [finding for finding in self.findings if finding.status == "ok"]
        for attempt, rounds in enumerate(rules.ROUNDS):
            if attempt <= 1:
                measured: dict[Cell, list[list[list[Record]]]] = defaultdict(list)
            title = "timing suspects again" if attempt else "timing"
            for number in tqdm(range(rounds * bool(suspects)), title, leave=False, disable=None):
                self.racer.renew()
                for cell in (finding.case for finding in suspects):
                    effort = Effort(ROUND, LEEWAY * self._limits[cell], best_of=4 if attempt else 2)
                    measured[cell].append(self._race(cell, effort, swap=number % 2 == 1))
            for finding in suspects:
                both = measured[finding.case]
                ratios = [ratio for base, head in both for ratio in round_ratios(head, base)]
                if len(ratios) < len(both):
                    raise InputError(f"on {finding.case.name}, a solve failed that had succeeded")
                finding.time = rules.time_ratio(np.log(ratios).tolist())
                times = [[[r.get("seconds", np.nan) for r in own] for own in one] for one in both]
                finding.seconds = tuple(np.nanmedian(times, axis=(0, 2)).tolist())
                finding.status = rules.time_status(finding.time, threshold, attempt)
                reason = {"regression": "slower", "unmeasured": "too noisy to tell"}
                finding.reasons = [reason[finding.status]] if finding.status in reason else []
            suspects = [finding for finding in suspects if finding.status == "suspect"]

    def _race(
        self, cell: Cell, effort: Effort, leeway: float = 1, swap: bool = False
    ) -> list[list[Record]]:
        """The records of base, and those of head."""
        base, head = (replace(cell, side=side) for side in self._sides)
        plan = {base: effort, head: replace(effort, time_limit=leeway * effort.time_limit)}
        solves = list(self.racer.run(dict(reversed(plan.items())) if swap else plan))
        return [[record for own, record in solves if own == side] for side in (base, head)]


def _counters(cell: Cell, *sides: list[Record]) -> list[Counters]:
    """Over the instances that both tried."""
    for record in (record for side in sides for record in side):
        if "gap" not in record and not record["reason"].startswith("not tried"):
            cause = record["reason"].removeprefix("it ")
            raise InputError(f"on {cell.name}, {record['side']} {cause}")
    pairs = [pair for pair in zip(*sides, strict=True) if all("gap" in one for one in pair)]
    return [
        Counters(
            sum(record["iterations"] for record in side),
            sum(record["transforms"] for record in side),
            max(record["gap"] for record in side),
            all(record["converged"] for record in side),
        )
        for side in zip(*pairs, strict=True)
    ]
