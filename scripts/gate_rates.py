"""Measure how often the gate is wrong, on commits made for the purpose in a scratch clone.

Usage: python scripts/gate_rates.py [--runs 20] [--out results/gate_rates.csv] [--only idle|loaded]
Half of the runs have a second process loading the machine. Runs that OUT holds for this commit are
kept, so the script resumes.
"""

import argparse
import contextlib
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from spsbench.harness.asv_plugin import neutral_machine_name
from spsbench.harness.gate.running import Settings, run_gate
from spsbench.harness.git import git
from spsbench.io.spreadsheets import write_csv

# Appended to spsbench/__init__.py. Only the default strategy is slowed, by 0.2 of its own time.
SLOWER = """
import time as _time
_Problem, _solve = Problem, solve
class Problem(_Problem):
    def __init__(self, *args, **options):
        self.started = _time.perf_counter()
        super().__init__(*args, **options)
def solve(problem, *args, **options):
    result = _solve(problem, *args, **options)
    end = problem.started + 1.2 * (_time.perf_counter() - problem.started)
    while result.strategy == "decoupled-fast" and _time.perf_counter() < end:
        pass
    return result
"""
LONGER = """
_advance = Run.advance
def _advance_further(run, *args):
    if _advance(run, *args):
        vars(run).setdefault("until", round(1.2 * run.iterations))
    return run.iterations >= vars(run).get("until", run.max_iterations)
Run.advance = _advance_further
"""
LOOSER = """
_solve = solve
def solve(problem, strategy="decoupled-fast", stop="gap", tol=None):
    loosen = strategy == "decoupled-fast"
    return _solve(problem, strategy, stop, 10 * (tol or 1e-6) if loosen else tol)
"""
# The change, and the reason that the gate must give; None where it must pass.
SCENARIOS = {
    "identical code": ("# Only this comment differs.\n", None),
    "1.2x slower": (SLOWER, "slower"),
    "20% more iterations": (LONGER, "iterations rose"),
    "10x looser tolerance": (LOOSER, "less accurate"),
}
LOAD = "import numpy as n\nx = n.ones((1024, 1024))\nwhile True: n.fft.rfft2(x)"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--out", type=Path, default=Path("build/gate_rates.csv"))
    parser.add_argument("--only", choices=["idle", "loaded"])
    options, rows = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:
        clone = Path(folder, "clone")
        git(Path(__file__).parents[1], "clone", "--quiet", ".", str(clone))
        base = git(clone, "rev-parse", "HEAD")
        if options.out.exists():
            rows = pd.read_csv(options.out, dtype={"commit": str}).to_dict("records")
            rows = [row for row in rows if row["commit"] == base[:12]]
        for name, (change, reason) in SCENARIOS.items():
            settings = Settings(base, commit(clone, base, change), cache=Path(folder, "cache"))
            # Counters have no noise, so repeating them shows nothing new.
            for run in range(options.runs if reason in (None, "slower") else 2):
                loaded = run % 2 == 1
                done = sum((row["scenario"], row["loaded"]) == (name, loaded) for row in rows)
                if done > run // 2 or options.only == ("idle" if loaded else "loaded"):
                    continue
                with load(loaded):
                    start = time.perf_counter()
                    outcome = run_gate(clone, settings, Path(folder, "out"))
                reasons = " ".join(why for found in outcome.findings for why in found.reasons)
                ratios = [found.time.estimate for found in outcome.findings if found.time]
                rows.append(
                    {
                        "scenario": name,
                        "loaded": loaded,
                        "verdict": outcome.verdict,
                        "right": reason in reasons if reason else outcome.verdict == "ok",
                        "seconds": round(time.perf_counter() - start),
                        "worst_time_ratio": round(max(ratios), 3) if ratios else None,
                    }
                )
                print(*rows[-1].values(), outcome.error, sep="\t", flush=True)
                table = pd.DataFrame(rows).assign(machine=neutral_machine_name(), commit=base[:12])
                write_csv(options.out, table.assign(format=1))
    table = pd.DataFrame(rows)
    print(table.groupby("scenario", sort=False)["right"].agg(right="sum", runs="size"))
    return int(not table["right"].all())


def commit(clone: Path, base: str, change: str) -> str:
    git(clone, "checkout", "--quiet", "--detach", base)
    with (clone / "spsbench" / "__init__.py").open("a") as file:
        file.write(change)
    identity = "-c", "user.name=spsbench", "-c", "user.email=spsbench@localhost"
    git(clone, *identity, "commit", "--no-gpg-sign", "--all", "--message=A scenario")
    return git(clone, "rev-parse", "HEAD")


@contextlib.contextmanager
def load(wanted: bool) -> Iterator[None]:
    process = subprocess.Popen([sys.executable, "-c", LOAD if wanted else ""])
    try:
        yield
    finally:
        process.kill()
        process.wait()


if __name__ == "__main__":
    sys.exit(main())
