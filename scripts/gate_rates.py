"""Measure how often the gate is wrong, on commits made for the purpose in a scratch clone.

Half of each scenario's runs have the machine to themselves. The others are under load: two gates
run at once, and an FFT loop runs beside the last one. With --busy, the load is other work that
the machine has anyway. Runs that OUT holds for this commit and machine are kept, so it resumes.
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

    The fault is one of `scenarios.FAULTS`, or else a plug-in's code before and after. If
    it lies in a single `case`, that one alone must fail.
    """

    reason: str
    fault: str = ""
    codes: tuple[Row, ...] = ()
    threshold: float = 0.1
    case: str = ""


def six_percent(fault: str, case: str) -> Scenario:
    return Scenario("slower", fault, threshold=0.03, case=case)


SCENARIOS = {
    "identical code": Scenario(""),
    "at 3%: identical code": Scenario("", threshold=0.03),
    "at 3%: 1.06x slower: fourier 512": six_percent("on the grid at 512*1.06", "fourier 512"),
    "at 3%: 1.06x slower: masked": six_percent("masked*1.06", "masked"),
    "at 3%: 1.06x slower: off-grid": six_percent("off the grid*1.06", "off-grid"),
    "at 3%: 1.06x by memory traffic: fourier 512": six_percent(
        "on the grid at 512*1.06*memory", "fourier 512"
    ),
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
        out = Path(scratch, "gate")
        if scenario.codes:
            clone, words = plug_in(Path(scratch, "mine"), *scenario.codes), ["--case=tiny"]
        command = [sys.executable, "-P", "-m", "spsbench", "gate", "HEAD~1", f"--out={out}"]
        command.append(f"--threshold={scenario.threshold}")
        environment = os.environ | {"FAULT": scenario.fault}
        subprocess.run([*command, *words], cwd=clone, env=environment, capture_output=True)
        return json.loads((out / "gate.json").read_bytes())


def is_right(scenario: Scenario, outcome: Row) -> bool:
    if not scenario.reason:
        return outcome["verdict"] == "ok"
    failing = [case for case in outcome["cases"] if case["status"] == "regression"]
    has_reason = any(scenario.reason in why for case in failing for why in case["reasons"])
    return has_reason and all(case["name"].startswith(scenario.case) for case in failing)


def one_run(clone: Path, words: list[str], name: str, load: str) -> Row:
    start = time.perf_counter()
    outcome = gate(SCENARIOS[name], clone, words)
    rounds = [case["time"]["rounds"] for case in outcome["cases"] if case["time"]]
    ratios = [case["time"]["estimate"] for case in outcome["cases"] if case["time"]]
    row = {
        "scenario": name,
        "loaded": bool(load),
        "verdict": outcome["verdict"],
        "right": is_right(SCENARIOS[name], outcome),
        "seconds": round(time.perf_counter() - start),
        "worst_time_ratio": round(max(ratios), 3) if ratios else None,
        "rounds": sum(rounds),
        "load": load,
        "not_ok": "; ".join(case["name"] for case in outcome["cases"] if case["status"] != "ok"),
    }
    print(*row.values(), outcome["error"], sep="\t", flush=True)
    return row


def two_at_once(run: Callable[[str, str], Row], names: list[str]) -> Iterator[Row]:
    pool = ThreadPoolExecutor(2)
    runs = [pool.submit(run, name, "a second gate") for name in names]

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
    """A scenario's name for each run that it lacks, by turns. An odd run is under load."""
    wanted = []
    for name, scenario in SCENARIOS.items():
        if any(words in name for words in options.scenario):
            runs = options.fault_runs if scenario.reason else options.runs
            done = sum((row["scenario"], row["loaded"]) == (name, loaded) for row in rows)
            count = (runs + loaded) // 2
            wanted += [(number / count, name) for number in range(done, count)]
    names = [name for _, name in sorted(wanted)]
    return [] if options.only == ("idle" if loaded else "loaded") else names


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--runs", type=int, default=20, help="of identical code (default: 20)")
    add("--fault-runs", type=int, default=2, help="of each fault (default: 2)")
    add("--scenario", nargs="+", default=[""], help="those whose names hold one of these texts")
    add("--only", choices=["idle", "loaded"])
    add("--busy", action="store_true", help="other work is the load, so run one gate at a time")
    add("--case", nargs="+", default=[], help="the gate's own option, to try the script")
    add("--out", type=Path, default=Path("build/gate_rates.csv"))
    options = parser.parse_args()
    if unknown := [text for text in options.scenario if not any(text in it for it in SCENARIOS)]:
        parser.error(f"no scenario's name holds {unknown[0]!r}; they are {list(SCENARIOS)}")
    words = [f"--case={case}" for case in options.case]
    with tempfile.TemporaryDirectory() as folder:
        clone = Path(folder, "clone")
        faulty_clone(clone)
        origin = stamp()
        rows, run = kept_rows(options.out, origin), partial(one_run, clone, words)
        idle = (run(name, "") for name in missing_runs(options, rows, False))
        names = missing_runs(options, rows, True)
        busy = (run(name, "other work") for name in names)
        for runs in idle, busy if options.busy else two_at_once(run, names):
            for row in runs:
                rows.append(row | origin)
                rows.sort(key=lambda row: list(SCENARIOS).index(row["scenario"]))
                write_csv(options.out, pd.DataFrame(rows))
    table = pd.DataFrame(rows)
    print(table.groupby("scenario", sort=False)["right"].agg(right="sum", runs="size"))
    return int(not table["right"].all())


if __name__ == "__main__":
    sys.exit(main())
