"""Results with known numbers: ASV's files as it writes them, and records of the history."""

import itertools
import json
import math

from spsbench.harness.results.migration.asv_results import columns_of

SIZES, RATIOS = [64, 1024], [0.1, 0.3]
SECONDS = {"coupled-pyxu": 8.0, "decoupled-pyxu": 1.0, "decoupled-fast": 0.01}
TRANSFORMS = {"coupled-paper": 3200, "coupled-pyxu": 800, "coupled-apgd": 800}
COLUMNS = ["result", "params", "version", "samples"]


def store(folder, commit="a", machine="one", day=1, seconds=SECONDS, checksum=7, **changes):
    """Five instances a cell, whose times are 1, 1.1 … 1.4 times `seconds`. Ratio 0.1 is skipped.

    `failed` names a strategy that fails at 1024, and `suites` the suites to write. With `paired`,
    the times come from races; otherwise the file is as the first release wrote it.
    """
    axes, results, version = [SIZES, RATIOS, list(seconds)], {}, changes.get("version", "1")
    for suite in changes.get("suites", ["PaperStop", "EqualAccuracy"]):
        timed = "Scores.track_seconds" if changes.get("paired") else ".time_solve"
        turns = {f"Scores.track_{name}": lambda _: [1, 2, 3, 4, 5] for name in ("turn", "started")}
        for method, values in {
            **(turns if changes.get("paired") else {}),
            timed: lambda name: [seconds[name] * (1 + k / 10) for k in range(5)],
            "Scores.track_transforms": lambda name: [TRANSFORMS.get(name, 200)] * 5,
            "Scores.track_seed": lambda name: list(range(5)),
            "Scores.track_iterations": lambda name: [400 if name[0] == "c" else 100] * 5,
            "Scores.track_gap": lambda name: [k * 1e-7 for k in range(1, 6)],
            "Scores.track_checksum": lambda name: [checksum + k for k in range(5)],
        }.items():
            medians, samples = [], []
            for size, ratio, name in itertools.product(*axes):
                failed = (size, name) == (1024, changes.get("failed"))
                samples.append(None if ratio == 0.1 or failed else values(name))
                medians.append(
                    float("nan") if ratio == 0.1 else None if failed else values(name)[2]
                )
            params = [[repr(value) for value in axis] for axis in axes]
            results[f"solves.{suite}{method}"] = [medians, params, version, samples]
    (folder / machine).mkdir(parents=True, exist_ok=True)
    index = folder / "benchmarks.json"
    known = json.loads(index.read_text()) if index.exists() else {"version": 2}
    names = {"param_names": ["size", "ratio", "strategy"], "params": params, "version": version}
    index.write_text(json.dumps(known | dict.fromkeys(results, names)))
    content = {
        "version": 2,
        "commit_hash": (commit * 40)[:40],
        "env_name": "virtualenv-py3.11",
        "date": day * 86_400_000,
        "python": "3.11",
        "params": {"machine": machine, "cpu": changes.get("cpu", "Abacus")},
        "result_columns": COLUMNS,
        "results": results,
    }
    file = folder / machine / f"{(commit * 8)[:8]}-virtualenv-py3.11.json"
    file.write_text(json.dumps(content))
    return file


def record(folder, day, ratio, anchor=0, machine="one", case="blur", commit=None, **changes):
    """A point of the history, as a release stored it. An infinite `ratio` is unsolved.

    The commit and the anchor are hashes, or else named after their days. `spread` widens the
    interval, `memory` is the peak's ratio, and other `changes` are columns.
    """
    commit = commit or f"{day:040d}"
    anchor = anchor if isinstance(anchor, str) else f"{anchor:040d}"
    spread, memory = changes.pop("spread", 0.002), changes.pop("memory", math.nan)
    run = {"machine": machine, "commit": commit, "environment": "exported-py3.11", "format": 1}
    run |= {"anchor": anchor, "date": (day + 1) * 86_400_000, "batch": day, "version": 1}
    cell = columns_of("History", {"case": case, "size": 64}) | {"problem": case} | changes
    lines = []
    for seed in range(15):
        head = ratio * math.exp((seed % 5 - 2) * spread)
        for side, cost, peak in ("head", head, memory), ("anchor", 1, 1):
            solve = {"side": side, "seed": seed, "turn": seed, "status": "unsolved"}
            if cost < math.inf:
                solve |= {"status": "ok", "seconds": cost * (1 + day % 2), "gap": 1e-7}
                solve |= {"peak_bytes": 1e8 * peak}
            row = {name: value for name, value in (run | cell | solve).items() if value == value}
            lines.append(json.dumps(row) + "\n")
    (folder / machine).mkdir(parents=True, exist_ok=True)
    with (folder / machine / f"{commit[-8:]}-exported-py3.11.jsonl").open("a") as file:
        file.writelines(lines)
