"""Real ASV runs on the smallest grids."""

import json
import re

import pandas as pd
import pytest
from spsbench_benchmarks import profiles

from spsbench.cli import main
from spsbench.harness import running
from spsbench.harness.results import read_results


def test_two_strategies_take_turns_and_their_ratio_is_printed(tmp_path, capsys):
    names = ["coupled-apgd", "decoupled-apgd"]
    options = "--size=24", "--instances=4", "--stop=step", f"--out={tmp_path}"
    assert main(["reproduce", *(f"--strategy={name}" for name in names), *options]) == 0
    samples = pd.read_csv(tmp_path / "samples.csv").sort_values("started")
    assert list(samples["seed"]) == [0, 0, 1, 1, 2, 2, 3, 3]
    assert list(samples["strategy"]) == (names + names[::-1]) * 2
    assert (samples["started"].diff()[1:] > samples["seconds"].shift()[1:]).all()
    assert set(samples["size"]) == {24} and samples["sparse_error"].between(0, 2).all()
    (row,) = pd.read_csv(tmp_path / "factors.csv").itertuples()
    assert row.paired and f"{row.factor:#.3g}× ({row.low:#.3g}–" in capsys.readouterr().out


def test_a_comparison_that_cannot_run_is_refused_at_once(refused):
    assert "unknown strategy" in refused("reproduce", "--strategy", "magic")
    assert "--instances" in refused("reproduce", "--instances", "0")
    assert "size limit" in refused("reproduce", "--size", "100000")


def test_an_interrupted_race_resumes_and_keeps_its_finished_instances(tmp_path, monkeypatch):
    monkeypatch.setattr(running, "LONG_RACE", 16)
    focus = profiles.Focus(["PaperStop"], [16], [profiles.LEAN], 3)
    plan, store = running.Plan("smoke", tmp_path, focus=focus), running._store

    def interrupting(*folders):
        if len(json.loads((tmp_path / "run.json").read_text())["done"]) == 2:
            raise KeyboardInterrupt
        store(*folders)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(running, "_store", interrupting)
        running.run_profile(plan)
    before = read_results(tmp_path).query("status == 'ok'")
    assert running.run_profile(plan) == []
    after = read_results(tmp_path).query("status == 'ok'")
    assert (list(before["seed"]), list(after["seed"])) == ([0, 1], [0, 1, 2])
    assert list(after["seconds"][:2]) == list(before["seconds"])


def test_the_profiles_have_the_instances_that_the_manual_promises():
    def counts(profile, strategy):
        cells = (profiles.Cell("PaperStop", size, 0.3, strategy) for size in profiles.SIZES)
        return list(map(profile, cells))

    for strategy in "coupled-paper", "decoupled-pyxu":
        assert counts(profiles.quick, strategy) == [5, 5, 5, 0, 0]
        assert counts(profiles.paper, strategy) == [20, 20, 20, 20, 10]
    assert counts(profiles.paper, "decoupled-fast") == [20] * 5


@pytest.mark.parametrize("profile", profiles.PROFILES)
def test_no_race_is_split_between_calls_of_asv(tmp_path, profile):
    pieces = running._pieces(running.Plan(profile, tmp_path))
    first = {name: piece for name, piece in pieces.items() if not piece.seeds or not piece.seeds[0]}
    where = {}
    for cell in profiles.planned_cells(profile):
        params = re.escape(", ".join(map(repr, cell.params)))
        (name,) = (
            name
            for name, piece in first.items()
            if any(
                rf"\.{cell.suite}(" in text and rf"\({params}\)" in text for text in piece.patterns
            )
        )
        case = "" if cell.suite == "Threads" else cell.case
        assert where.setdefault((cell.suite, cell.size, cell.ratio, case), name) == name
