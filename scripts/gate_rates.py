"""Measure how often the gate is wrong, on commits made for the purpose in a scratch clone.

Usage: python scripts/gate_rates.py [--runs 20] [--out results/gate_rates.csv]
Identical code runs RUNS times, and each fault twice.
Half of the runs have a second process loading the machine. Runs that OUT holds for this commit are
kept, so the script resumes.
"""

import argparse
import json
import os
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import pandas as pd
from scenarios import KINDS, REMEMBERING, faulty_clone, load, plug_in

from spsbench.commits.gate.run import Settings, run_gate
from spsbench.harness.asv_plugin import neutral_machine_name
from spsbench.io.spreadsheets import write_csv

# The fault, and the reason that the gate must give; None where it must pass.
SCENARIOS = {
    "identical code": ("", None),
    **{f"1.3x slower: {kind}": (f"{kind}*1.3", "slower") for kind in KINDS},
    "20% more iterations": ("iterations", "iterations rose"),
    "10x looser tolerance": ("tolerance", "less accurate"),
}


# A plug-in's habits that once hid a slow-down: its code before, its code after, and the reason.
HABITS: dict[str, Any] = {
    "plug-in with a folder of results: 5x iterations": ({}, {"step": 0.2}, "iterations rose"),
    "plug-in with a second thread: 2x": ({"work": "work()"}, {"work": "both()"}, "slower"),
    "plug-in with a warm start: 10x": ({"work": "spin(0.005)"}, REMEMBERING, "slower"),
}
SCENARIOS |= {name: ("", reason) for name, (*_, reason) in HABITS.items()}


def gate(name: str, clone: Path, settings: Settings, scratch: Path) -> dict[str, Any]:
    """The content of gate.json."""
    if name in HABITS:
        return plug_in(scratch / "mine", *HABITS[name][:2]).gate()
    run_gate(clone, settings, scratch)
    return json.loads((scratch / "gate.json").read_bytes())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--out", type=Path, default=Path("build/gate_rates.csv"))
    parser.add_argument("--only", choices=["idle", "loaded"])
    parser.add_argument("--scenario", choices=SCENARIOS, help="just this one")
    options, rows = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:
        clone = Path(folder, "clone")
        base, head = faulty_clone(clone)
        settings = Settings(base, head, cache=Path(folder, "cache"))
        if options.out.exists():
            rows = pd.read_csv(options.out, dtype={"commit": str}).to_dict("records")
            rows = [row for row in rows if row["commit"] == base[:12]]
        for name, (os.environ["FAULT"], reason) in reversed(SCENARIOS.items()):
            wanted = options.scenario in (None, name)
            for run in range(wanted * (2 if reason else options.runs)):
                loaded = run % 2 == 1
                done = sum((row["scenario"], row["loaded"]) == (name, loaded) for row in rows)
                if done > run // 2 or options.only == ("idle" if loaded else "loaded"):
                    continue
                with load(loaded):
                    start = time.perf_counter()
                    outcome = gate(name, clone, settings, Path(tempfile.mkdtemp(dir=folder)))
                reasons = " ".join(why for case in outcome["cases"] for why in case["reasons"])
                ratios = [case["time"]["estimate"] for case in outcome["cases"] if case["time"]]
                rows.append(
                    {
                        "scenario": name,
                        "loaded": loaded,
                        "verdict": outcome["verdict"],
                        "right": reason in reasons if reason else outcome["verdict"] == "ok",
                        "seconds": round(time.perf_counter() - start),
                        "worst_time_ratio": round(max(ratios), 3) if ratios else None,
                    }
                )
                print(*rows[-1].values(), outcome["error"], sep="\t", flush=True)
                table = pd.DataFrame(rows).assign(machine=neutral_machine_name(), commit=base[:12])
                write_csv(options.out, table.assign(format=1))
    table = pd.DataFrame(rows)
    print(table.groupby("scenario", sort=False)["right"].agg(right="sum", runs="size"))
    return int(not table["right"].all())


if __name__ == "__main__":
    sys.exit(main())
