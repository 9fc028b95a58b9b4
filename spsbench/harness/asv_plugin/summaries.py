"""ASV's own results, which sum up the records beside them."""

import itertools
import math
from pathlib import Path
from typing import Any

import pandas as pd
from asv.results import Results
from asv.runner import BenchmarkResult

from ...errors import InputError
from ...io.atomic import replacing
from ...measuring.machines import hardware, run_details
from ...measuring.records import RUN, Row
from ...results import asv_files
from ...results.comparison import by_instance
from ...results.reading import read_results
from ..suites import placed_in, points, suite_of, suites


def records_file(results: Results, folder: Path) -> Path:
    """Beside the file in which ASV is going to store these results."""
    file = folder / results._filename
    if file.is_file():
        before, now = hardware(Results.load(str(file)).params), hardware(results.params)
        if before != now:  # a file names one hardware, which ASV would overwrite
            raise InputError(
                f"{file} was measured on other hardware ({before}) than this ({now}); "
                "give this machine another name with --machine"
            )
        _set_aside_what_has_no_records(results, file)
    return file.with_suffix(".jsonl")


def run_of(results: Results, is_trial: bool) -> Row:
    details = run_details(results.params, results.commit_hash, results.env_name, results.date)
    return details | {"trial": is_trial}


def stored_solves(folder: Path, run: Row) -> pd.DataFrame:
    """Those of the run that count."""
    solves = read_results(folder)
    is_of_the_run = solves[RUN].eq([run[name] for name in RUN]).all(axis=1)
    return solves[is_of_the_run & ~solves["superseded"]]


def rows_of(suite: Any, solves: pd.DataFrame) -> pd.DataFrame:
    """Of one run's solves, those that the class shows."""
    return placed_in(suite, solves[solves["side"].ne("") == suite.is_anchored])


def sum_up(results: Results, benchmarks: Any, solves: pd.DataFrame, with_samples: bool) -> None:
    """Give ASV every benchmark of the chosen classes: one solve yields them all.

    ASV's marks are NaN for a cell that was not measured, and None for one that failed.
    """
    for suite in filter(None, dict.fromkeys(map(suite_of, benchmarks))):
        rows, places = rows_of(suite, solves), range(len(points(suite)))
        own = rows[rows["side"] != "anchor"]
        seconds = suite.values(own, "seconds")
        failed = set(seconds.index[seconds == math.inf])
        for name, benchmark in benchmarks._all_benchmarks.items():
            if suite_of(name) is not suite:
                continue
            column = asv_files.column_of(name.rpartition(".")[2])
            medians = suite.values(rows, column).reindex(places).tolist()
            values = [
                None if place in failed or value == math.inf else value
                for place, value in enumerate(medians)
            ]
            samples = _samples(own, column) if with_samples else {}
            no_statistics = [None] * len(places)
            result = BenchmarkResult(values, map(samples.get, places), no_statistics, 0, "", None)
            results.add_result(benchmark, result, record_samples=with_samples)


def _samples(rows: pd.DataFrame, column: str) -> dict[int, list[float]]:
    known = by_instance(rows, column, by="place").replace(math.inf, math.nan).dropna()
    return known.groupby(level=0).agg(list).to_dict()


def _set_aside_what_has_no_records(results: Results, file: Path) -> None:
    """What plain ASV or an early release stored would be overwritten. It moves to NAME.json.1."""
    classes = {name.rpartition(".")[2] for name in suites()}
    whole = [
        name
        for name in results.get_all_result_keys()
        if asv_files.suite_of(name) in classes
        if results.benchmark_version.get(name) != asv_files.SUMMARY
    ]
    if whole:
        names = (file.with_name(f"{file.name}.{number}") for number in itertools.count(1))
        content = file.read_bytes()
        kept = next(name for name in names if not name.exists() or name.read_bytes() == content)
        with replacing(kept) as scratch:
            scratch.write_bytes(content)
        for name in whole:
            results.remove_result(name)
        results.save(str(file.parents[1]))
