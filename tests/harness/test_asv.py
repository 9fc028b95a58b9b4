"""ASV's own commands with our plug-in, in this process. test_story.py builds commits."""

import copy
import itertools
import json
import logging
import os
import re
import shutil
import subprocess
import sys
from contextlib import chdir

import pandas as pd
import pytest
from asv.benchmarks import Benchmarks
from asv.main import main as asv_main

from spsbench.cases.fourier import FOURIER
from spsbench.cli import main
from spsbench.harness.measuring.cells import Cell
from spsbench.harness.measuring.machines import machine_named
from spsbench.harness.measuring.records import RUN, append_row
from spsbench.harness.results.reading import read_results, select_run
from spsbench.harness.running import BENCHMARKS

pytestmark = pytest.mark.slow
CELL = r"\(64, 0.3, 'decoupled-apgd'\)"
COMMITS = "a" * 40, "b" * 40
CRASHING_WORKERS = "import os, sys\nif 'jobs/__main__' in str(sys.orig_argv): os._exit(3)"


class Project:
    def __init__(self, root, folder, capsys):
        self.results, self.home, self.capsys = folder / "results", folder, capsys
        self.config = folder / "asv.conf.json"
        places = {"repo": root, "benchmark_dir": BENCHMARKS, "results_dir": self.results}
        self.conf = json.loads((root / self.config.name).read_text()) | places
        self.config.write_text(json.dumps(self.conf, default=str))

    def asv(self, *words, status=0, **variables):
        self.capsys.readouterr()
        with pytest.MonkeyPatch.context() as patch, chdir(self.home):
            for name, value in {"HOME": str(self.home), **variables}.items():
                patch.setenv(name, value)
            patch.setattr(sys, "argv", ["asv", *words, f"--config={self.config}"])
            patch.setattr(logging.getLogger(), "handlers", [])
            patch.setattr(logging.getLogger(), "level", logging.WARNING)
            with pytest.raises(SystemExit) as end:
                asv_main()
        said = "".join(self.capsys.readouterr())
        assert end.value.code == status, said
        return said

    def run_here(self, *words, **options):
        return self.asv("run", "--python=same", "--set-commit-hash=HEAD", *words, **options)

    def solves(self):
        return read_results(self.results).query("status != 'skipped'")

    def shown(self):
        return select_run(read_results(self.results))


@pytest.fixture(scope="module", autouse=True)
def discovered_once():
    """Each discovery would start a process."""
    discover, found = Benchmarks._disc_benchmarks, []

    def remembered(*arguments):
        found[:] = found or discover(*arguments)
        return copy.deepcopy(found)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Benchmarks, "_disc_benchmarks", staticmethod(remembered))
        patch.setenv("SPSBENCH_PROFILE", "quick")
        yield


@pytest.fixture
def here(root, tmp_path, capsys):
    return Project(root, tmp_path, capsys)


@pytest.fixture
def shipped(released, here):
    shutil.copytree(released / "asv", here.results)
    return here


@pytest.fixture
def mine(here):
    """The folder of a machine that has no results yet."""
    (folder := here.results / "mine").mkdir(parents=True)
    (folder / "machine.json").write_text('{"machine": "mine", "version": 1}')
    (here.results / "benchmarks.json").write_text('{"version": 2}')
    return folder


def store(folder, commit, strategy, seed, **values):
    cell = Cell(FOURIER, 64, strategy)
    row = cell.columns | {"experiment": cell.experiment, "solver": strategy, "job": "solve"}
    row |= {"machine": "mine", "commit": commit, "environment": "any", "date": 1, "batch": 1}
    row |= {"status": "ok", "seed": seed, "checksum": seed + 1, "instance": commit}
    append_row(folder / f"{commit[:8]}-any.jsonl", row | values)


def table_in(said, benchmark):
    """Each line's mark, its two values and its ratio, by the text between its first quotes."""
    lines = [line.split("|") for line in said.splitlines() if benchmark in line]
    return {line[5].split("'")[1]: [cell.strip() for cell in line[1:5]] for line in lines}


def test_continuous_says_when_nothing_was_measured(here):
    said = here.asv("continuous", "HEAD", "--bench=Cases.*hubble", status=2)
    assert "nothing was measured" in said and "NOT SIGNIFICANTLY" not in said


def test_compare_sees_a_small_change_among_instances_that_differ_much(here, mine):
    second_run = {
        "coupled-apgd": (1.3, {}),
        "decoupled-apgd": (1, {}),
        "decoupled-fast": (3, {"checksum": 0}),
        "skglm": (1, {"status": "unsolved"}),
    }
    for (strategy, (factor, changes)), seed in itertools.product(second_run.items(), range(5)):
        store(mine, COMMITS[0], strategy, seed, seconds=2**seed)
        store(mine, COMMITS[1], strategy, seed, seconds=2**seed * factor, **changes)
    said = here.asv("compare", *COMMITS, "--split")
    assert table_in(said, "EqualAccuracy") == {
        "coupled-apgd": ["+", "4.00s", "5.20s", "1.30"],
        "decoupled-apgd": ["", "4.00s", "4.00s", "1.00"],
        "decoupled-fast": ["x", "4.00s", "12.0s", "n/a"],
        "skglm": ["!", "4.00s", "failed", "n/a"],
    }
    assert "drift is not cancelled" in said and "have got worse" in said


def test_compare_shows_values_that_agree_with_their_ratio(here, mine):
    """The second run has further instances, which take more iterations."""
    for commit, counts in zip(COMMITS, [[40, 47, 52], [40, 47, 52, 60, 70]], strict=True):
        for seed, count in enumerate(counts):
            store(mine, commit, "celer", seed, seconds=1, iterations=count)
    said = here.asv("compare", *COMMITS)
    assert table_in(said, "EqualAccuracy.track_iter") == {"celer": ["", "47.0", "47.0", "1.00"]}


def test_compare_sorts_ratios_as_numbers_and_sees_no_drift_between_runs_that_took_turns(here, mine):
    factors = {"skglm": 12, "celer": 9, "coupled-apgd": 0.5}
    for (strategy, factor), seed in itertools.product(factors.items(), range(3)):
        store(mine, COMMITS[0], strategy, seed, seconds=1, turn=seed)
        store(mine, COMMITS[1], strategy, seed, seconds=factor, turn=seed)
    said = here.asv("compare", *COMMITS, "--sort=ratio")
    assert list(table_in(said, "EqualAccuracy")) == list(factors) and "drift" not in said


def test_a_run_that_asv_removes_is_gone_from_every_table(root, here):
    shutil.copytree(root / "results" / "asv", here.results)
    before = here.solves()
    removed = select_run(before).iloc[0]
    here.asv("rm", "-y", f"commit_hash={removed['commit']}")
    is_removed = (before[RUN] == removed[RUN]).all(axis=1)
    after = here.solves()
    assert not (after[RUN] == removed[RUN]).all(axis=1).any()
    assert 0 < len(after) <= (~is_removed).sum()


def test_reruns_add_solves_and_lose_none(root, here):
    here.run_here(f"--bench=PaperStop.time_solve{CELL}")
    first = here.solves()
    assert list(first["seed"]) == [0, 1, 2, 3, 4] and first["gap"].between(1e-4, 0.1).all()
    for file in here.results.rglob("*.json*"):
        assert str(root) not in file.read_text() and "python" not in file.name

    both = r"--bench=PaperStop.*\(64, 0.3, '(de)?coupled-apgd'\)"
    here.run_here(both, "-k")
    shown = here.shown().set_index(["strategy", "seed", "turn"])
    assert len(shown) == 15, (
        "the stored strategy takes turns with the new one, and keeps its solves"
    )
    said = here.asv("show", "HEAD")
    assert "(64, 0.3, 'decoupled-apgd'): " in said and len(said.splitlines()) < 50

    here.run_here(f"--bench=PaperStop.*{CELL}", "--append-samples", "--attribute=repeat=2")
    assert set(here.shown().query("strategy == 'decoupled-apgd'")["seed"]) == set(range(7))

    (here.home / "sitecustomize.py").write_text(CRASHING_WORKERS)
    here.run_here(f"--bench=PaperStop.*{CELL}", status=2, PYTHONPATH=str(here.home))
    assert list(here.solves()["status"]).count("ok") == 17


def test_a_cell_of_two_classes_is_measured_once_and_options_are_obeyed(here):
    cells = r"--bench=(EqualAccuracy|Cases).time_solve\(64, (0.3|'fourier'), 'decoupled-apgd'\)"
    options = "--attribute=repeat=9", "--attribute=timeout=77", "--durations=all"
    said = here.run_here(cells, "--record-samples", *options)
    solves = here.solves()
    assert list(solves["seed"]) == list(range(9)) and set(solves["time_limit"]) == {77}
    assert set(solves["suite"]) == {"EqualAccuracy"} and set(solves["case"]) == {""}
    assert re.search(r"EqualAccuracy.time_solve +[\d.]+m?s", said.partition("total duration")[2])
    (file,) = here.results.glob("*/*-py*.json")
    stored = json.loads(file.read_text())["results"]
    median = solves["seconds"].median()
    for name in "EqualAccuracy", "Cases":
        (value,) = pd.Series(stored[f"solves.{name}.time_solve"][0]).dropna()
        assert value == pytest.approx(median)


def test_a_run_leaves_published_files_alone_and_never_becomes_the_report(shipped):
    folder = shipped.results / machine_named()["machine"]
    folder.mkdir()
    (folder / "machine.json").write_text(json.dumps({"machine": folder.name, "version": 1}))
    before, files = shipped.shown(), {f: f.read_bytes() for f in shipped.results.rglob("*.json")}
    shipped.run_here(f"--bench=PaperStop.*{CELL}", "--quick", "--dry-run", "--machine=epyc-2core")
    assert files == {file: file.read_bytes() for file in shipped.results.rglob("*.json*")}
    shipped.run_here(f"--bench=(PaperStop|EqualAccuracy).*{CELL}", "--quick")
    changed = [file.name for file, content in files.items() if file.read_bytes() != content]
    assert changed == ["benchmarks.json"], "that release had other classes"
    assert list(shipped.solves().query("trial")["machine"]) == [folder.name] * 2
    kept = ["commit", "suite", "strategy", "seconds", "gap"]
    pd.testing.assert_frame_equal(shipped.shown()[kept], before[kept])


def test_asv_sees_the_published_results_in_a_fresh_clone(root, here):
    from asv.results import get_existing_hashes

    published = root / "results" / "asv"
    run = select_run(read_results(published)).iloc[0]
    assert run["commit"] in get_existing_hashes(published), "`asv run NEW` starts after these"
    here.results.symlink_to(published)
    said = here.asv("show", run["commit"], "--bench=PaperStop.time_solve")
    assert "(64, 0.3, 'coupled-paper'): " in said and "failed" not in said
    assert sum(file.stat().st_size for file in (root / "results").rglob("*")) < 25e6


def test_times_that_lost_their_gaps_are_not_reported(shipped, refused):
    shipped.asv("rm", "-y", "benchmark=*track_gap")
    assert "lost their gaps" in refused("report", shipped.results)


def test_a_machine_name_that_is_no_folder_is_refused(here):
    assert "a machine name takes" in here.run_here("--machine=a/b", status=1)
    assert not here.results.exists()


def test_a_cell_outside_the_profile_can_be_profiled(here):
    cell = r"solves.PaperStop.time_solve\(64, 0.5, 'decoupled-apgd'\)"
    assert "(accelerate)" in here.asv("profile", "--python=same", cell)


def test_compare_lists_costs_and_no_bookkeeping(shipped):
    said = shipped.asv("compare", "2a19c558", "ec11ef05", "--machine=epyc-2core")
    assert "time_solve" in said and "track_iterations" in said and "n/a      | n/a" not in said
    for name in "fft_pair", "seed", "checksum", "jaccard", "version":
        assert f"track_{name}" not in said


def test_a_run_adds_to_the_results_of_the_first_release_and_loses_none(shipped):
    from asv.machine import Machine

    before, file = shipped.solves(), next(shipped.results.glob("*/ec11ef05*"))
    words = "run", "--python=same", "--set-commit-hash=ec11ef05", "--machine=epyc-2core"
    words += (f"--bench=PaperStop.time_solve{CELL}",)
    content = json.loads(file.read_text())
    file.write_text(json.dumps(content | {"params": content["params"] | {"cpu": "Abacus"}}))
    label = {"SPSBENCH_ENVIRONMENT_LABEL": "virtualenv"}
    name = f"virtualenv-py{sys.version_info.major}.{sys.version_info.minor}"
    file = file.rename(file.with_name(f"ec11ef05-{name}.json"))
    assert "other hardware (Abacus" in shipped.asv(*words, status=1, **label)

    content["params"] |= Machine.get_defaults() | {"machine": "epyc-2core"}
    file.write_text(json.dumps(content))
    shipped.asv(*words, **label)
    after = shipped.solves()
    old, kept = after[after["started"].isna()], ["suite", "strategy", "seed", "seconds", "gap"]
    assert list(after.dropna(subset="started")["seed"]) == [0, 1, 2, 3, 4]
    pd.testing.assert_frame_equal(*(t[kept].reset_index(drop=True) for t in (old, before)))


def test_other_code_is_not_stored_under_a_clean_hash(here):
    words = "run", "--python=same", "--set-commit-hash=7aa409b", "--quick"
    here.asv(*words, f"--bench=PaperStop.*{CELL}")
    assert here.solves()["environment"].str.startswith("modified-").all()


def test_plain_asv_times_the_classes_and_the_report_reads_them_as_unpaired(here, figureless):
    here.config.write_text(json.dumps(here.conf | {"plugins": []}, default=str))
    cells = r"PaperStop.(time_solve|peakmem_solve|track_gap)\(64, 0.3, '(de)?coupled-apgd'"
    run = "run", "--python=same", "--set-commit-hash=HEAD", "--record-samples", f"--bench={cells}"
    here.asv("machine", "--yes")
    variables = os.environ | {"HOME": str(here.home), "SPSBENCH_PROFILE": "smoke"}
    # In a process that has no patches.
    subprocess.run([sys.executable, "-m", "asv", *run], cwd=here.home, env=variables, check=True)
    solves = here.solves()
    assert list(solves["status"]) == ["ok"] * 40 and solves["turn"].isna().all()
    assert solves["gap"].between(1e-4, 0.1).all() and solves["peak_bytes"].gt(2**24).all()
    assert main(["report", str(here.results)]) == 0
    (row,) = pd.read_csv(here.results / "factors.csv").itertuples()
    assert not row.paired and row.n == 20
