"""Measure how often the gate is wrong, on commits made for the purpose in a scratch clone.

Half of each scenario's runs have the machine to themselves. The others are under load: two gates
run at once, and an FFT loop runs beside the last one. Runs that OUT holds for this commit and
machine are kept, so the script resumes.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed, wait
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from scenarios import KINDS, REMEMBERING, faulty_clone, load, plug_in
from stamps import stamp

from spsbench.output.spreadsheets import write_csv

Row = dict[str, Any]


class Scenario(NamedTuple):
    """`reason` is what the gate must give, and "" where it must pass.

    The fault is one of `scenarios.FAULTS`, or else a plug-in's code before and after.
    """

    reason: str
    fault: str = ""
    codes: tuple[Row, ...] = ()


SCENARIOS = {
    "identical code": Scenario(""),
    "1.15x slower: masked": Scenario("slower", "masked*1.15"),
    **{f"1.3x slower: {kind}": Scenario("slower", f"{kind}*1.3") for kind in KINDS},
    "20% more iterations": Scenario("iterations rose", "iterations"),
    "10x looser tolerance": Scenario("less accurate", "tolerance"),
    "plug-in with a folder of results: 5x iterations": Scenario(
        "iterations rose", codes=({}, {"step": 0.2})
    ),
    "plug-in with a second thread: 2x": Scenario(
        "slower", codes=({"work": "work()"}, {"work": "both()"})
    ),
    "plug-in with a warm start: 10x": Scenario(
        "slower", codes=({"work": "spin(0.005)"}, REMEMBERING)
    ),
}


def gate(scenario: Scenario, clone: Path, words: list[str]) -> Row:
    """The content of gate.json. `words` are further options for a gate in the clone."""
    with tempfile.TemporaryDirectory() as scratch:
        if scenario.codes:
            return plug_in(Path(scratch, "mine"), *scenario.codes).gate()
        command = [sys.executable, "-P", "-m", "spsbench", "gate", "HEAD~1", "--out", scratch]
        environment = os.environ | {"FAULT": scenario.fault}
        subprocess.run([*command, *words], cwd=clone, env=environment, capture_output=True)
        return json.loads(Path(scratch, "gate.json").read_bytes())


def one_run(clone: Path, words: list[str], name: str, loaded: bool) -> Row:
    start, wanted = time.perf_counter(), SCENARIOS[name].reason
    outcome = gate(SCENARIOS[name], clone, words)
    reasons = " ".join(why for case in outcome["cases"] for why in case["reasons"])
    ratios = [case["time"]["estimate"] for case in outcome["cases"] if case["time"]]
    row = {
        "scenario": name,
        "loaded": loaded,
        "verdict": outcome["verdict"],
        "right": wanted in reasons if wanted else outcome["verdict"] == "ok",
        "seconds": round(time.perf_counter() - start),
        "worst_time_ratio": round(max(ratios), 3) if ratios else None,
    }
    print(*row.values(), outcome["error"], sep="\t", flush=True)
    return row


def two_at_once(run: Callable[[str, bool], Row], names: list[str]) -> Iterator[Row]:
    pool = ThreadPoolExecutor(2)
    runs = [pool.submit(run, name, True) for name in names]

    def load_the_last() -> None:
        with load():
            wait(runs)

    pool.submit(load_the_last)
    try:
        yield from (done.result() for done in as_completed(runs))
    finally:
        for waiting in runs:
            waiting.cancel()
        pool.shutdown()


def kept_rows(file: Path, origin: Row) -> list[Row]:
    rows = pd.read_csv(file, dtype={"commit": str}).to_dict("records") if file.exists() else []
    return [row for row in rows if origin.items() <= row.items()]


def missing_runs(options: argparse.Namespace, rows: list[Row], loaded: bool) -> list[str]:
    """A scenario's name for each run that it lacks. An odd run is under load."""
    names = []
    for name, scenario in SCENARIOS.items():
        if any(words in name for words in options.scenario):
            runs = options.fault_runs if scenario.reason else options.runs
            done = sum((row["scenario"], row["loaded"]) == (name, loaded) for row in rows)
            names += [name] * ((runs + loaded) // 2 - done)
    return [] if options.only == ("idle" if loaded else "loaded") else names


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--runs", type=int, default=20, help="of identical code (default: 20)")
    add("--fault-runs", type=int, default=2, help="of each fault (default: 2)")
    add("--scenario", nargs="+", default=[""], help="those whose names hold one of these texts")
    add("--only", choices=["idle", "loaded"])
    add("--case", nargs="+", default=[], help="the gate's own option, to try the script")
    add("--cache", type=Path, default=Path("build/commits"), help="for the compiled kernels")
    add("--out", type=Path, default=Path("build/gate_rates.csv"))
    options = parser.parse_args()
    if unknown := [text for text in options.scenario if not any(text in it for it in SCENARIOS)]:
        parser.error(f"no scenario's name holds {unknown[0]!r}; they are {list(SCENARIOS)}")
    words = [f"--cache={options.cache.resolve()}", *(f"--case={case}" for case in options.case)]
    with tempfile.TemporaryDirectory() as folder:
        clone = Path(folder, "clone")
        faulty_clone(clone)
        origin = stamp()
        rows, run = kept_rows(options.out, origin), partial(one_run, clone, words)
        idle = (run(name, False) for name in missing_runs(options, rows, False))
        for runs in idle, two_at_once(run, missing_runs(options, rows, True)):
            for row in runs:
                rows.append(row | origin)
                rows.sort(key=lambda row: list(SCENARIOS).index(row["scenario"]))
                write_csv(options.out, pd.DataFrame(rows))
    table = pd.DataFrame(rows)
    print(table.groupby("scenario", sort=False)["right"].agg(right="sum", runs="size"))
    return int(not table["right"].all())


if __name__ == "__main__":
    sys.exit(main())
