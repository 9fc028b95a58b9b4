"""ASV's own results, which sum up the records beside them."""

import glob
import itertools
import math
from pathlib import Path
from typing import Any

import pandas as pd
from asv.results import Results

from ...errors import InputError
from ...output.atomic import write_text
from ..commits.history import asv_result
from ..measuring.machines import hardware, run_details
from ..measuring.records import Row
from ..results.asv_files import SUMMARY, column_of
from ..results.comparison import by_instance, quartiles
from ..suites import is_ours, placed_in, points, suite_of


def destination(results: Results, conf: Any, is_trial: bool) -> tuple[Path, Row]:
    """The file of records beside ASV's file for these results, and the columns of their run."""
    file = Path(conf.results_dir, results._filename)
    if file.is_file():
        before, now = hardware(Results.load(str(file)).params), hardware(results.params)
        if before != now:  # a file names one hardware, which ASV would overwrite
            raise InputError(
                f"{file} was measured on other hardware ({before}) than this ({now}); "
                "give this machine another name with --machine"
            )
    # What plain ASV or an early release stored has no records, and would be overwritten.
    versions = results.benchmark_version
    if whole := [n for n in versions if is_ours(n) and versions[n] != SUMMARY]:
        _keep_a_copy(file)
        for name in whole:
            results.remove_result(name)
        results.save(conf.results_dir)
    run = run_details(results.params, results.commit_hash, results.env_name, results.date)
    return file.with_suffix(".jsonl"), run | {"trial": is_trial}


def sum_up(results: Results, benchmarks: Any, solves: pd.DataFrame, with_samples: bool) -> None:
    """Give ASV every benchmark of the chosen classes: one solve yields them all."""
    shown = {suite: placed_in(suite, solves) for suite in set(map(suite_of, benchmarks)) if suite}
    for name, benchmark in benchmarks._all_benchmarks.items():
        if (suite := suite_of(name)) not in shown:
            continue
        rows, column = shown[suite], column_of(name.rpartition(".")[2])
        has_failed = quartiles(rows, by="place")["median"] == math.inf
        medians = quartiles(rows, column, by="place")["median"]
        medians = medians.mask(has_failed, math.inf).reindex(range(len(points(suite))))
        solved = by_instance(rows, column, by="place")
        samples = solved[solved < math.inf].groupby(level=0).agg(list).to_dict()
        results.add_result(benchmark, asv_result(medians, samples), record_samples=with_samples)


def remove(original: Any, results: Results, folder: str) -> None:
    """`asv rm` of a run also takes its records, and the copies of its file."""
    original(results, folder)
    file = Path(folder, results._filename)
    for end in "l", "l.gz", ".[0-9]*":
        for beside in file.parent.glob(glob.escape(file.name) + end):
            beside.unlink()


def _keep_a_copy(file: Path) -> None:
    """As NAME.json.1, or under the next number, unless an interrupted run has made one."""
    text = file.read_text("utf-8")
    copies = (Path(f"{file}.{number}") for number in itertools.count(1))
    write_text(next(c for c in copies if not c.exists() or c.read_text("utf-8") == text), text)
