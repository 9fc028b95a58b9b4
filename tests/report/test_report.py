import re
import shutil

import numpy as np
import pandas as pd
import pytest
from stored import SECONDS, store

from spsbench.cli import main
from spsbench.harness.commits.git import IDENTITY, git, resolve
from spsbench.harness.report import figures, findings, tables
from spsbench.harness.report.contents import Contents
from spsbench.harness.results.reading import read_results
from spsbench.output.figures import caption, new_figure, save, theme

HOSTILE = "=cmd<script>$\\x$"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    store(folder / "asv", "a", day=1, checksum=1)
    store(folder / "asv", "b", day=2, seconds=SECONDS | {HOSTILE: 2.0}, failed="decoupled-fast")
    store(folder / "asv", "b", "other", day=0, seconds=dict.fromkeys(SECONDS, 99.0))
    assert main(["report", str(folder)]) == 0
    return folder


def test_the_summary_holds_the_quartiles_of_one_run(report):
    summary = pd.read_csv(report / "summary.csv")
    assert list(summary)[:8] == ["size", "ratio", "strategy", "stop", "n", "median", "q1", "q3"]
    cells = summary.query("strategy == 'coupled-pyxu' and ratio == 0.3")
    assert np.allclose(cells[["n", "median", "q1", "q3"]], [[5, 9.6, 8.8, 10.4]] * 4)
    header = (report / "samples.csv").read_text().partition("\n")[0]
    assert header.startswith("size,ratio,strategy,stop,seed,seconds,iterations,gap")


def test_failed_cells_are_shown(report):
    statuses = pd.read_csv(report / "summary.csv").query("n == 0")["status"]
    assert statuses.value_counts().to_dict() == {"failed": 2}
    assert "These solves failed" in (report / "index.html").read_text()


def test_a_strategy_name_stays_text(report):
    page = (report / "index.html").read_text()
    assert "<script" not in page and "=cmd&lt;script&gt;" in page
    assert f"'{HOSTILE}" in set(pd.read_csv(report / "samples.csv")["strategy"])


def test_the_page_loads_nothing_and_warns_of_changed_instances(report):
    page = (report / "index.html").read_text()
    assert page.count("src=") == page.count('src="data:') >= 3
    assert "solved other instances" in page


def test_the_page_has_few_tables_and_each_fits_a_phone(report, root):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs Chromium")
    with playwright.sync_playwright() as browsers:
        browser = browsers.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": 390, "height": 800})
        for folder in report, root / "results":
            page.goto((folder / "index.html").as_uri())
            page.eval_on_selector_all("details", "folds => folds.forEach(it => it.open = true)")
            edges = "tables => tables.map(it => it.getBoundingClientRect().right)"
            rights = page.eval_on_selector_all("table", edges)
            assert 2 <= len(rights) <= 11 and max(rights) <= 390


def test_any_revision_chooses_a_run_and_the_others_are_named(
    tmp_path, monkeypatch, capsys, refused, figureless
):
    monkeypatch.chdir(tmp_path)
    git(tmp_path, "init")
    commits = []
    for day in 1, 2, 3:
        git(tmp_path, *IDENTITY, "commit", "--allow-empty", "--no-gpg-sign", "-m", f"day {day}")
        commits.append(resolve(tmp_path, "HEAD"))
    for day, commit in enumerate(commits[:2], 1):
        store(tmp_path / "asv", commit, day=day, suites=["PaperStop"])
    assert main(["report", ".", "--commit=HEAD~2"]) == 0
    assert set(pd.read_csv("summary.csv", dtype=str)["commit"]) == {commits[0][:12]}
    lines = capsys.readouterr().out.splitlines()
    assert f"Commit {commits[0]:.8} on one" in lines[0] and "another machine" in lines[0]
    assert len(lines) < 8
    assert f"For another run: --machine one --commit {commits[1]:.8}" in lines[1]
    assert f"ancestor that has one is {commits[1]:.8}" in refused("report", ".", "--commit=HEAD")


def test_a_pdf_logs_no_glyphs(tmp_path, caplog):
    caplog.set_level("INFO")
    with theme():
        save(caption(new_figure(1), "text"), tmp_path / "figure.pdf")
    assert not caplog.records


def paired_run(folder, **seconds):
    lean = {"coupled-paper": 20, "coupled-apgd": 0.5, "decoupled-apgd": 0.1}
    seconds = {name.replace("_", "-"): value for name, value in seconds.items()}
    store(folder, seconds=SECONDS | lean | seconds, paired=True)
    return read_results(folder).query("status == 'ok'")


def contents(*runs):
    run = pd.concat(runs, ignore_index=True)
    return Contents(run, run)


def as_case(run, name):
    """The same solves, as those of another case."""
    keys = {"case_key": name, "experiment": name + run["experiment"]}
    return run.assign(problem=name, time_limit=100.0, **keys)


@pytest.mark.parametrize(
    ("coupled", "verdict"),
    [
        (20.4, "The claim reproduces: at 1024², decoupling is 20.4× as fast (95 % interval 20.4–"),
        (8, "holds in direction"),
        (0.9, "fails"),
    ],
)
def test_the_verdict_follows_its_rule(tmp_path, coupled, verdict):
    report = contents(paired_run(tmp_path, coupled_paper=coupled))
    assert verdict in findings.on_the_claim(report)
    parts = ["factor", "iterations", "transforms_an_iteration", "time_a_transform"]
    assert list(findings.claim(report).iloc[-1][parts]) == pytest.approx(
        [coupled, 4, 4, coupled / 16]
    )


def test_a_run_of_the_first_release_is_marked_and_gets_no_verdict(report):
    page = (report / "index.html").read_text()
    assert "No verdict: this run is unpaired and lacks the published baseline" in page
    assert not pd.read_csv(report / "factors.csv")["paired"].any()


def test_a_paired_factor_ignores_slow_spells_of_the_machine(tmp_path):
    run = paired_run(tmp_path)
    # The machine slows down in the middle of the third turn.
    slow = (run["turn"] > 3) | ((run["turn"] == 3) & (run["strategy"] == "coupled-paper"))
    run = run.assign(seconds=run["seconds"] * np.where(slow, 2, 1))
    assert np.allclose(findings.claim(contents(run))[["factor", "of_medians"]], [[20, 40]] * 2)


@pytest.mark.parametrize(("sparse", "outcome"), [(1.6, "supported"), (30, "contradicted")])
def test_robustness_is_judged_by_the_relative_errors(tmp_path, sparse, outcome):
    many = paired_run(tmp_path).assign(smooth_error=0.06, sparse_error=0.17)
    few = as_case(many, "fourier[ratio=0.1]").assign(checksum=1000, instance="another")
    few = few.assign(ratio=0.1, smooth_error=0.66, sparse_error=0.17 * sparse)
    outcomes = [found for _, found, _ in findings.remarks(contents(many, few))]
    assert outcomes == ["supported", outcome]


@pytest.mark.parametrize(
    ("coupled", "answer"),
    [
        ({"coupled_apgd": 3, "coupled_preconditioned": 0.05}, "costs time on “masked” (0.50×)"),
        ({"coupled_apgd": 0.2, "coupled_preconditioned": 0.3}, "pays on “masked” (2.0×)"),
        ({"coupled_apgd": 3}, ""),
    ],
)
def test_decoupling_is_judged_against_the_better_coupled_method(tmp_path, coupled, answer):
    report = contents(as_case(paired_run(tmp_path, **coupled), "masked"))
    found = findings.on_other_measurements(report)
    assert answer in found and bool(found) == bool(answer)


def test_the_claim_is_split_into_code_preconditioner_and_decoupling(tmp_path):
    report = contents(paired_run(tmp_path, coupled_preconditioned=0.25))
    assert re.findall(r"[\d.]+×", findings.on_the_mathematics(report)) == ["2.5×", "4.0×", "2.0×"]


def test_a_factor_that_is_not_settled_shows_its_estimate_and_a_mark(tmp_path):
    run = as_case(paired_run(tmp_path, coupled_apgd=0.4, coupled_preconditioned=0.4), "masked")
    run.loc[run["strategy"] != "decoupled-apgd", "seconds"] *= 1.5 ** run["seed"].astype(float)
    assert "9.0× [not settled" in findings.on_other_measurements(contents(run))
    table = tables.rivals_table(contents(run).factors.other_gains, "ours")
    assert table["factor (95 %)"].str.startswith("9.00×*").all()


def test_the_timing_figure_sets_our_factor_beside_the_published_one(tmp_path):
    labels = figures.timing_figure(contents(paired_run(tmp_path))).axes[1].texts
    assert [label.get_text() for label in labels] == ["20×", "45×", "20×", "17×"]


def test_the_timing_figure_draws_any_grid(tmp_path):
    run = paired_run(tmp_path).query("strategy in ['coupled-apgd', 'decoupled-apgd']")
    runs = [as_case(run, f"fourier[ratio={ratio}]").assign(ratio=ratio) for ratio in (0.1, 0.5)]
    (axes,) = figures.timing_figure(contents(*runs)).axes
    assert [list(line.get_xdata()) for line in axes.lines] == [[64, 1024]] * 4


def test_the_convergence_curve_passes_through_the_time_in_the_table(tmp_path):
    run = paired_run(tmp_path).query(
        "size == 64 and strategy == 'decoupled-fast' and stop == 'gap'"
    )
    course = "[[1, 0.001, 0.01], [2, 0.002, 1e-6], [3, 0.003, 1e-8]]"
    traced = run.assign(job="trace", trace=course, experiment="traced", tol=1e-8, target_gap=1e-8)
    report = contents(run, traced)
    curve = figures.convergence_figure(report).axes[0].lines[0].get_xydata()
    assert {gap: seconds for seconds, gap in curve}[1e-6] == pytest.approx(0.012)
    assert list(tables.times_table(report)["64²"]) == ["12.0"]


def test_the_ranking_counts_what_is_unsolved_and_says_where_ours_loses(tmp_path):
    run = paired_run(tmp_path, decoupled_fast=3, decoupled_apgd=1)
    run = run.query("size == 64 and strategy in ['decoupled-fast', 'decoupled-apgd']")
    masked, blur = as_case(run, "masked"), as_case(run, "blur")
    blur.loc[(blur["strategy"] == "decoupled-apgd") & (blur["seed"] < 3), "status"] = "unsolved"
    report = contents(masked, blur)
    assert list(report.ranked["relative"]) == pytest.approx([1, np.inf, 1, 3])
    assert "1 of 2 cases. It is not on “masked” (decoupled-apgd)" in findings.on_the_ranking(report)
    overall = report.overall.set_index("strategy").loc["decoupled-apgd"]
    assert overall["share_solved"] == pytest.approx(0.7)
    assert overall["shifted_geometric_mean"] == pytest.approx((1.21 * 100.01) ** 0.5 - 0.01)


@pytest.mark.parametrize("names", [("scan1", "scan2"), ("scan-1", "scan-2"), ("s[a=1]", "s[a=2]")])
def test_a_label_decides_nothing_in_the_overall_table(tmp_path, names):
    run = paired_run(tmp_path).query("size == 64")
    unsolved = as_case(run, "masked").replace({"status": {"ok": "unsolved"}})
    overall = contents(unsolved, *(as_case(run, name) for name in names)).overall
    assert list(overall["share_solved"]) == pytest.approx([2 / 3] * len(overall))


def test_our_lead_is_of_the_same_run_as_the_other_tables(tmp_path, figureless):
    def measure(commit, day, rival, **more):
        seconds = {"decoupled-fast": 0.01, "scikit-learn": rival}
        store(tmp_path / "asv", commit, day=day, seconds=seconds, paired=True, **more)

    measure("a", 1, 0.05)
    measure("b", 2, 0.03, suites=["EqualAccuracy"])
    assert main(["report", str(tmp_path / "asv"), f"--out={tmp_path}"]) == 0
    assert pd.read_csv(tmp_path / "outside.csv")["factor"].iloc[-1] == pytest.approx(5, rel=0.1)
    tables = [pd.read_csv(file) for file in tmp_path.glob("*.csv")]
    assert {commit for table in tables for commit in table["commit"]} == {"a" * 12}


def test_where_no_rival_solves_a_case_the_best_is_the_one_that_came_nearest(tmp_path):
    run = paired_run(tmp_path).query("size == 64 and strategy == 'decoupled-fast'")
    far = run.assign(strategy="celer", solver="far", status="unsolved", gap=0.1)
    near = run.assign(strategy="skglm", solver="near", status="unsolved", gap=1e-5)
    leads = contents(as_case(pd.concat([run, far, near]), "ridge")).leads
    assert list(leads["strategy"]) == ["skglm"] and list(leads["factor"]) == [np.inf]
