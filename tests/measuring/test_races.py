"""`sb.race`: what counts as the same solve, and what a race's folder measures again."""

import sys
import time
from functools import partial

import numpy as np
import pytest

import spsbench as sb
from spsbench.cli import main
from spsbench.harness.measuring.records import read_rows
from spsbench.harness.results.reading import read_results
from spsbench.solvers.strategies.decoupled_apgd import solve as apgd

pytestmark = pytest.mark.slow
SMALL = {"sizes": 12, "instances": 1, "trace": False}


@pytest.fixture
def race(tmp_path, monkeypatch):
    """Resumes one folder, without the figures. `race.new` has the records that it added."""
    monkeypatch.setattr("spsbench.harness.races.write_race", lambda *_: None)
    out = tmp_path / "out"

    def run(cases, strategies, **options):
        before = len(read_rows(out / "solves/race.jsonl"))
        rows = sb.race(cases, strategies, out=out, **SMALL | {"fresh": False} | options)
        run.new = read_rows(out / "solves/race.jsonl")[before:]
        return rows

    return run


def defined(source, name):
    """As in a notebook."""
    names = {"__name__": "notebook", "sb": sb, "np": np, "apgd": apgd}
    exec(source, names)
    return names[name]


def scene(size, seed, ratio=0.5):
    drawn = sb.simulate(size, ratio, seed)
    return {"A": drawn.operator, "y": drawn.y}


def test_resuming_measures_only_what_is_new(race):
    def new():
        return sorted((row["strategy"], row["size"], row["seed"]) for row in race.new)

    first, second = "decoupled-apgd", "coupled-apgd"
    before = race("fourier", first)
    assert list(race("fourier", first)["seconds"]) == list(before["seconds"]) and not new()
    assert len(race("fourier", first, sizes=[12, 16], instances=2)) == 4
    assert new() == [(first, 12, 1), (first, 16, 0), (first, 16, 1)]

    race("fourier", [first, second], instances=2)
    assert new() == [(name, 12, seed) for name in (second, first) for seed in (0, 1)]
    assert len({row["turn"] for row in race.new}) == 2  # the baseline took turns with it

    third = {"third": apgd}
    race("fourier", third, instances=2)
    rows = race("fourier", [first, second, third], instances=2)
    paired = sb.ranking(rows, against=first).set_index("strategy")["paired"]
    assert not new() and paired[second] and not paired["third"]

    assert len(race("fourier", first, fresh=True)) == 1 and new() == [(first, 12, 0)]


@pytest.mark.filterwarnings("ignore:mine failed")
def test_a_repeated_race_measures_again_whatever_the_solver_depends_on(race, tmp_path):
    settings, out = tmp_path / "settings.json", tmp_path / "out"

    def mine(problem, run):
        return sb.solve(problem, settings.read_text()).sparse

    assert "FileNotFound" in sb.race(scene, mine, out=out, **SMALL)["reason"].item()
    assert str(tmp_path) not in (out / "solves/race.jsonl").read_text()
    settings.write_text("decoupled-fast")
    assert "FileNotFound" not in sb.race(scene, mine, out=out, **SMALL)["reason"].item()
    assert list(read_results(out).sort_values("batch")["superseded"]) == [True, False]


def test_resuming_an_interrupted_race_takes_nothing_from_the_one_before(race, tmp_path, capsys):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    race("fourier", "decoupled-apgd")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("spsbench.harness.races.measure", interrupt)
        assert main(["race", "fourier", "--size=12", f"--out={tmp_path / 'out'}"]) == 130
    assert "repeat the command with --resume" in capsys.readouterr().err
    assert len(sb.ranking(tmp_path / "out")) == 1  # until a new solve replaces it
    race("fourier", "decoupled-apgd")
    assert len(race.new) == 1


def test_a_trace_gives_looser_gaps_can_be_added_later_and_never_outlives_a_fresh_race(race):
    race("fourier", "decoupled-apgd", trace=True)
    rows = race("fourier", "decoupled-apgd", fresh=True)
    with pytest.raises(sb.InputError, match="--no-trace"):
        sb.ranking(rows, gap=1e-2)
    for jobs in ["trace"], []:
        rows = race("fourier", "decoupled-apgd", trace=True)
        assert [row["job"] for row in race.new] == jobs
        assert sb.ranking(rows, gap=1e-2)["iterations"].item() < rows["iterations"].item()


def test_only_time_outs_end_a_solvers_tries():
    def make(size, seed):
        return scene(size, seed) | {"alpha1": 0.07 if seed < 2 else 0.08}

    def crashes_at_first(problem, run):
        assert problem.lambda1 > 0.075 * problem.lambda1_max
        return apgd(problem, run)

    def late(problem, run):
        time.sleep(0.6 if run.max_iterations > 10 else 0)
        return apgd(problem, run)

    options = SMALL | {"instances": 3, "time_limit": 0.5}
    with pytest.warns(UserWarning, match="crashes_at_first failed on make: .*Assertion"):
        rows = sb.race(make, [crashes_at_first, late], **options)
    assert rows.groupby("strategy")["status"].agg(" ".join).to_dict() == {
        "crashes_at_first": "failed failed ok",
        "late": "unsolved unsolved untried",
    }
    counts = sb.ranking(rows).set_index("strategy")[["solved", "n", "untried"]]
    assert counts.T.to_dict("list") == {"crashes_at_first": [1, 3, 0], "late": [0, 2, 1]}


MINE = """
import spsbench as sb
from spsbench.solvers.strategies.decoupled_apgd import solve
def make(size, seed, ratio={0}):
    return sb.instance(sb.vary("fourier", ratio=ratio), size, seed)
def ista(problem, run, step={0}):
    {1}
    return solve(problem, run)
"""


def test_a_notebook_sees_each_edit_of_a_named_file(race, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    file, rows = tmp_path / "mine.py", []
    for default in 0.4, 0.8:
        file.write_text(MINE.format(default, ""))
        rows.append(race(f"{file}:make", f"{file}:ista").iloc[0])
        assert rows[-1]["ratio"] == rows[-1]["step"] == default
    assert rows[0]["checksum"] != rows[1]["checksum"]


def test_a_race_stops_if_a_named_file_changes(race, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (file := tmp_path / "mine.py").write_text(MINE.format(1, "print(file=open(__file__, 'a'))"))
    with pytest.raises(sb.InputError, match=r"mine\.py changed while"):
        race("fourier", f"{file}:ista")
    assert not read_rows(tmp_path / "out/solves/race.jsonl")


def test_an_edit_counts_whatever_the_file_is_called(race, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (tmp_path / "my-packages").mkdir()
    files = [tmp_path / name for name in ("wave.py", "apgd.v2.py", "my-packages/shelved.py")]
    for edit in range(2):
        for file in files:
            file.write_text(f"from {apgd.__module__} import solve\nEDIT = {edit}")
        race("fourier", [f"{file}:solve" for file in files])
        assert {row["strategy"] for row in race.new} == {f"{file.name}:solve" for file in files}


def test_an_edit_to_a_helper_given_through_vary_or_to_the_tolerance_counts(race):
    def mine(problem, run, helper=None):
        return apgd(problem, run)

    for value, tol in (1, 1e-3), (2, 1e-3), (2, 1.4e-3):
        helper = defined(f"def helper(): return {value}", "helper")
        rows = race("fourier", sb.vary(mine, helper=helper), tol=tol)
        assert len(rows) == len(race.new) == 1


def test_a_case_whose_data_has_changed_is_measured_again(race, tmp_path):
    file = str(tmp_path / "y.npy")

    def make(size, seed):
        return {"A": sb.Identity((size, size)), "y": np.load(file)}

    for seed in range(2):
        np.save(file, np.random.default_rng(seed).normal(size=(12, 12)))
        assert len(race(make, "decoupled-apgd")) == len(race.new) == 1


@pytest.mark.filterwarnings("ignore:mine failed")
def test_a_failure_does_not_outlive_the_data_that_caused_it(race, tmp_path):
    file = str(tmp_path / "ratio.npy")

    def make(size, seed):
        return scene(size, seed, float(np.load(file)))

    def mine(problem, run):
        assert problem.y.size > 40
        return apgd(problem, run)

    assert "FileNotFound" in race(make, mine)["reason"].item()
    np.save(file, 0.3)
    assert "AssertionError" in race(make, mine)["reason"].item()
    np.save(file, 0.9)
    assert race(make, mine)["status"].item() == "ok"


def test_two_cases_called_make_are_two_cases(tmp_path, monkeypatch):
    monkeypatch.setattr("spsbench.harness.races.write_race", lambda *_: None)
    source = "def make(size, seed): return sb.instance('fourier[ratio={}]', size, seed)"
    makes = {tmp_path / str(ratio): defined(source.format(ratio), "make") for ratio in (0.4, 0.8)}
    with pytest.raises(sb.InputError, match="two cases are called 'make'"):
        sb.race(makes.values(), "decoupled-apgd")
    for out, make in makes.items():
        sb.race(make, "decoupled-apgd", out=out, **SMALL)
    assert list(sb.ranking(list(makes))["n"]) == [1, 1]


def test_no_partial_and_no_large_array_is_dropped():
    def masked(size, seed, mask=None):
        return scene(size, seed)

    halves = partial(scene, ratio=0.4), partial(scene, ratio=0.8)
    with pytest.raises(sb.InputError, match="label them with a dict"):
        sb.race(halves, "decoupled-apgd")
    arrays = sb.vary(masked, mask=[np.zeros(5000), np.eye(1, 5000, 2500)[0]])
    rows = sb.race([dict(zip("ab", halves, strict=True)), arrays], "decoupled-apgd", **SMALL)
    assert rows["problem"].nunique() == len(rows) == 4 and rows["instance"].nunique() == 3


def test_odd_parameters_and_51_ratios_give_a_row_each():
    def mine(problem, run, race=1, shape=2, q1=None, ratio=4):
        return apgd(problem, run)

    ratios = np.linspace(0.4, 0.9, 51)
    rows = sb.race(sb.vary("fourier", ratio=ratios), mine, tol=1e-2, **SMALL)
    assert np.allclose(rows["ratio"], ratios) and rows.columns.is_unique
    assert set(rows["parameter_shape"]) == {2} and set(rows["strategy_ratio"]) == {4}
    assert list(sb.ranking(rows)["solved"]) == [1] * 51


def test_a_sleeper_does_not_win_by_missing_a_hard_instance(monkeypatch):
    def make(size, seed):
        return scene(size, seed) | {"alpha1": 0.07 if seed == 7 else 0.08}

    def plain(problem, run, pause=0.0):
        time.sleep(pause if run.max_iterations > 10 else 0)
        is_hard = problem.lambda1 < 0.075 * problem.lambda1_max
        return run.start() if is_hard else apgd(problem, run)

    monkeypatch.setattr("spsbench.harness.races.BUDGET", 1)
    monkeypatch.setattr("spsbench.harness.races.MOST", 8)
    rows = sb.race(make, sb.vary(plain, pause=[0.0, 0.25]), sizes=12, tol=1e-2, trace=False)
    assert list(rows.groupby("pause")["seed"].max()) == [7, 4]
    assert list(rows.loc[rows["status"] != "ok", "seed"]) == [7]
    assert sb.ranking(rows)["strategy"].iloc[0] == "plain[pause=0]"


def test_a_black_box_is_timed_once_at_its_least_budget(tmp_path):
    log = str(tmp_path / "calls")

    def steps(problem, count):
        """ISTA on a dense matrix, with products that spsbench cannot count."""
        B, z = problem.as_lasso()
        B = B @ np.eye(B.shape[1])
        x, rate = np.zeros(B.shape[1]), 1 / np.linalg.norm(B, 2) ** 2
        for _ in range(count):
            x += rate * B.T @ (z - B @ x)
            x -= x.clip(-rate * problem.lambda1, rate * problem.lambda1)
        return x

    @sb.black_box
    def boxed(problem, budget):
        import os

        with open(log, "a") as file:
            print(os.getpid(), round(problem.lambda1 * 1e6), budget, file=file)
        return steps(problem, budget)

    @sb.black_box(budget="tolerance")
    def by_tolerance(problem, tol):
        return steps(problem, 1 + int(300 * max(-np.log10(tol), 0)))

    rows = sb.race("fourier", [boxed, by_tolerance], sizes=6, instances=1, tol=1e-8)
    counted, uncounted = rows.to_dict("records")
    arguments = sb.instance("fourier", 6, 0)
    spikes, _ = arguments.pop("truth")
    problem, calls = sb.Problem(**arguments), np.loadtxt(log, int)
    *search, (timed_by, _, budget) = calls[calls[:, 1] == round(problem.lambda1 * 1e6)]
    assert budget == counted["iterations"]
    assert timed_by != search[0][0] and budget in [call[2] for call in search]

    result = sb.solve(problem, boxed, tol=1e-8)
    assert result.budget == budget
    assert counted["sparse_error"] == pytest.approx(sb.relative_error(result.sparse, spikes))
    assert counted["jaccard"] == pytest.approx(sb.jaccard_index(result.sparse, spikes))
    assert uncounted["status"] == "ok" and uncounted["budget"] < 1
    assert rows["iterations"].isna().tolist() == [False, True]


def test_transforms_that_spsbench_cannot_see_are_unknown():
    def own_products(problem, run):
        impulse = np.eye(1, 144).reshape(problem.shape)
        spectrum = np.fft.fft2(problem.decoupling.hessian(impulse)).real
        x, rate = run.start(), 1 / spectrum.max()
        while not run.advance(x):
            product = np.fft.ifft2(spectrum * np.fft.fft2(x)).real
            x = x + rate * (problem.at_zero.correlation - product)
            x = x - x.clip(-rate * problem.lambda1, rate * problem.lambda1)
        return x

    rows = sb.race(scene, [own_products, "decoupled-apgd"], tol=1e-3, **SMALL)
    assert set(rows["status"]) == {"ok"} and rows["transforms"].isna().tolist() == [True, False]


@pytest.mark.filterwarnings("ignore:.* failed on ")
def test_the_reasons_name_float32_divergence_a_phase_and_a_complex_truth(race):
    def single(problem, run):
        return sb.solve(problem, "decoupled-apgd", tol=1e-12).sparse.astype(np.float32)

    def wild(problem, run):
        return np.full(problem.shape, np.nan)

    def fourier(size, seed, phase=1, truth_phase=1):
        image, every = sb.simulate(size, seed=seed).smooth + 1, np.argwhere(np.ones((size, size)))
        truth = 0 * image, truth_phase * image
        y = np.fft.fft2(phase * image).ravel()
        return {"A": sb.FourierSampling(image.shape, every), "y": y, "truth": truth}

    reasons = race("fourier", [single, wild], tol=1e-11).set_index("strategy")["reason"]
    assert "float32" in reasons["single"] and "tol=1e-0" in reasons["single"]
    assert "diverged" in reasons["wild"]
    cases = {"phase": partial(fourier, phase=1j), "truth": partial(fourier, truth_phase=1j)}
    race(cases | {"real": fourier}, "decoupled-apgd")
    rows = {row["case"]: row for row in race.new}
    assert "refused: no real image can fit" in rows["phase"]["reason"]
    assert "truth is complex" in rows["truth"]["reason"] and rows["real"]["status"] == "ok"
