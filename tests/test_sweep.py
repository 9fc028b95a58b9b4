import json
import os
import shutil
import signal

import pandas as pd
import pytest
from distributed import LocalCluster

import spsbench as sb
from spsbench.cli import main
from spsbench.harness import sweep

pytestmark = pytest.mark.slow
POINTS = sweep.grid(16, "decoupled-apgd", 4, ratio=[0.5], alpha1=[0.05, 0.1], alpha2=[0.5, 2])
OPTIONS = "--size 16 --strategy decoupled-apgd --ratio .5 --alpha1 .05 .1 --alpha2 .5 2 --seeds 4"


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    out = tmp_path_factory.mktemp("sweep")
    assert main(["sweep", *OPTIONS.split(), "--out", str(out), "--workers", "1"]) == 0
    return out


def test_a_row_holds_the_quality_of_its_point(undisturbed):
    table = pd.read_csv(undisturbed / "sweep.csv")
    row = table.query("ratio == 0.5 and alpha1 == 0.05 and alpha2 == 2 and seed == 3").squeeze()
    scene = sb.simulate(16, 0.5, 3)
    result = sb.solve(sb.Problem(scene.operator, scene.y, alpha1=0.05, alpha2=2), "decoupled-apgd")
    assert len(table) == 16 and row["iterations"] == result.iterations
    assert row["smooth_error"] == pytest.approx(sb.relative_error(result.smooth, scene.smooth))
    assert (undisturbed / "sweep.png").stat().st_size > 10_000


def test_a_worker_killed_midway_changes_nothing(undisturbed, tmp_path, monkeypatch):
    results, killed = sweep._results, []

    def killing(client, points):
        victim = min(client.run(os.getpid).values())
        for count, found in enumerate(results(client, points)):
            if count == 2:
                os.kill(victim, signal.SIGKILL)
                killed.append(victim)
            yield found

    monkeypatch.setattr(sweep, "_results", killing)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **local) as cluster:
        where = ["--scheduler", cluster.scheduler_address, "--out", str(tmp_path)]
        assert main(["sweep", *OPTIONS.split(), *where]) == 0
    assert killed
    assert (tmp_path / "sweep.csv").read_bytes() == (undisturbed / "sweep.csv").read_bytes()


def test_a_sweep_resumes_from_a_torn_journal(undisturbed, tmp_path):
    journal = (undisturbed / sweep.JOURNAL).read_text()
    (tmp_path / sweep.JOURNAL).write_text(journal[:-20])
    shutil.copy(undisturbed / "run.json", tmp_path)
    with LocalCluster(n_workers=1, processes=False, dashboard_address="127.0.0.1:0") as cluster:
        resumed = sweep.run_sweep(POINTS, tmp_path, cluster, fresh=False)
    assert (tmp_path / sweep.JOURNAL).read_text().count("\n") == 17
    pd.testing.assert_frame_equal(resumed, sweep.run_sweep(POINTS, undisturbed, fresh=False))


def test_a_sweep_solves_again_by_default_and_never_resumes_an_edited_solver(tmp_path):
    source = "from spsbench.solvers.strategies.{} import solve"
    (file := tmp_path / "mine.py").write_text(source.format("coupled_apgd"))
    points = sweep.grid(16, f"{file}:solve", 1, ratio=[0.5], alpha1=[0.1], alpha2=[1])
    with LocalCluster(n_workers=1, processes=False, dashboard_address="127.0.0.1:0") as cluster:

        def iterations(**options):
            return sweep.run_sweep(points, tmp_path, cluster, **options)["iterations"].item()

        before = iterations()
        assert iterations(fresh=False) == before == iterations()
        assert (tmp_path / sweep.JOURNAL).read_text().count("\n") == 2
        (choice := tmp_path / "choice.txt").write_text(source.format("decoupled_apgd"))
        file.write_text(f"exec(open({str(choice)!r}).read())")
        assert iterations(fresh=False) < before
        choice.write_text(source.format("coupled_apgd"))
        assert iterations() == before


def test_a_released_journal_still_resumes(tmp_path):
    point = POINTS[0]
    result = {"status": "ok", "jaccard": 0.5, "smooth_error": 0.25, "iterations": 7, "gap": 1e-7}
    line = json.dumps({"format": 1, "point": point, "result": result}, separators=(",", ":"))
    (tmp_path / "journal.jsonl").write_text(line + "\n")
    words = [f"--{name}={value}" for name, value in point.items() if name != "seed"]
    for _ in range(2):
        assert main(["sweep", *words, "--seeds=1", f"--out={tmp_path}", "--resume"]) == 0
        assert pd.read_csv(tmp_path / "sweep.csv").iloc[0][list(result)].to_dict() == result


@pytest.mark.parametrize(
    ("options", "cause"),
    [("--ratio 2", "(0, 1]"), ("--alpha1 0", "alpha1"), ("--seeds 9999999", "100,000")],
)
def test_a_bad_grid_is_refused_before_anything_starts(refused, tmp_path, options, cause):
    assert cause in refused("sweep", *options.split(), "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_cluster_without_workers_ends_the_sweep_with_the_cause(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("spsbench.harness.sweep.DESERTED", 1)
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        words = "sweep", "--size=8", f"--scheduler={cluster.scheduler_address}", f"--out={tmp_path}"
        assert main(list(words)) == 2
    assert "no worker for 1 s" in capsys.readouterr().err
