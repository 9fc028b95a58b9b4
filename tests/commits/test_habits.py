"""The gate on the ordinary habits of a solver's author, each in two builds of a plug-in."""

import pytest
from hurrying import few_processes, few_rounds
from plugins import Plugin, solver

from spsbench.errors import InputError
from spsbench.harness.commits.gate.outcome import Outcome, markdown
from spsbench.harness.commits.gate.trial import judge
from spsbench.harness.commits.project import opened
from spsbench.harness.commits.racing import Pair
from spsbench.harness.measuring.watching import BRIEF
from spsbench.harness.measuring.workers import Side

HABITS = """
import hashlib, subprocess, threading
from scipy.sparse.linalg import LinearOperator
LAST = {}

def sleeping(problem, run):
    time.sleep(0.02) if CHANGED else spin(0.005)
    return solve(problem, run)

def dozing(problem, run):
    time.sleep(0.01) if CHANGED else spin(0.01)
    return solve(problem, run)

def in_a_thread(rounds):
    helper = threading.Thread(target=hashlib.pbkdf2_hmac, args=["sha256", b"", b"", rounds])
    helper.start(), helper.join()

def threaded(problem, run):
    in_a_thread(80_000 if CHANGED else 1000)
    return solve(problem, run)

def forking(problem, run):
    loop = f"i=0; while [ $i -lt {15_000 if CHANGED else 1} ]; do i=$((i+1)); done"
    subprocess.run(["sh", "-c", loop], check=True)
    return solve(problem, run)

def random(problem, run):
    spin(0.003)
    return solve(problem, run, np.random.default_rng().uniform(0.7, 1))

def remembering(problem, run):
    # It is slower, unless this process has solved the instance before.
    key = problem.y.tobytes()
    spin(0.02 if CHANGED and key not in LAST else 0)
    LAST[key] = True
    return solve(problem, run)

def quicker(problem, run):
    spin(0 if CHANGED else 0.02)
    return solve(problem, run, 0.33 if CHANGED else 1)

def ista(problem, count, step=1.0):
    (B, z), step = problem.as_lasso(), step / problem.decoupling.lipschitz()
    x = 0 * (B.T @ z)
    for _ in range(count):
        x += step * (B.T @ (z - B @ x))
        x -= x.clip(-step * problem.lambda1, step * problem.lambda1)
    return x

@sb.black_box
def halting(problem, budget):
    return ista(problem, budget, 0.4 if CHANGED else 1)

@sb.black_box(budget="tolerance")
def uncounted(problem, budget):
    return ista(problem, round(-10 * np.log(budget)))

def with_operator(size, seed, gain=1.0):
    blur = sb.Convolution((4, 4), [[0.1, 0.8, 0.1]])
    def apply(x):
        spin(0.0003 if CHANGED else 0)
        return gain * blur.apply(x.reshape(4, 4)).ravel()
    y = np.random.default_rng().laplace(size=16)  # each side would draw its own
    A = LinearOperator((16, 16), apply, apply, dtype=float)
    return {"A": A, "y": y, "shape": (4, 4), "lambda2": 30}

def altered(size, seed):
    return with_operator(size, seed, 2.0 if CHANGED else 1.0)

def hungry(problem, run):
    if problem.shape == (16, 16) and "ballast" not in LAST:
        LAST["ballast"] = np.ones(2**23 if CHANGED else 1)
    return solve(problem, run)

def stuck(problem, run):
    return run.start()

def tinier(size, seed):
    return tiny(8, seed)
"""
STRATEGIES = ["sleeping", "dozing", "threaded", "forking", "random", "remembering", "quicker"]
STRATEGIES += ["halting", "uncounted", "hungry"]
OTHERS = ["solve", "stuck"]
CASES = ["tiny", "with_operator", "altered", "tinier"]


def build(folder, name, cases=CASES, top=""):
    """A side as pip would build it."""
    info = folder / name / "mine-1.0.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1.0\n")
    lines = ["[spsbench.strategies]", *(f"{it} = mine:{it}" for it in [*STRATEGIES, *OTHERS])]
    lines += ["[spsbench.cases]", *(f"{it} = mine:{it}" for it in cases)]
    (info / "entry_points.txt").write_text("\n".join(lines))
    code = solver(top=f"CHANGED = {name == 'head'}{HABITS}{top}", lambda2=30)
    (folder / name / "mine.py").write_text(code)
    return Side(name, (folder / name,))


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    """One gate's findings by strategy or by case, and its `outcome`."""
    folder = tmp_path_factory.mktemp("habits")
    base, head = build(folder, "base"), build(folder, "head")
    outcome = Outcome("base", "head", threshold=0.5, counter_threshold=0.05)
    plugin = folder / "repository"
    with few_rounds(), project_in(plugin) as project:
        limits = project.watched([head, base], ["tiny"], STRATEGIES)
        limits |= project.watched([head, base], ["with_operator", "altered"], ["solve"])
        limits |= project.watched([head, base], ["tinier"], ["hungry"])
        (blur,) = project.watched([head, base], ["blur"], ["stuck"])
        limits[blur] = BRIEF
        with Pair(base, head) as pair:
            judge(pair, limits, outcome)
    findings = {"outcome": outcome}
    for finding in outcome.findings:
        cell = finding.case
        findings[cell.strategy if cell.case.name == "tiny" else cell.case.name] = finding
    return findings


def project_in(folder):
    Plugin(folder).commit()
    return opened(folder)


@pytest.mark.slow
@pytest.mark.parametrize("habit", ["sleeping", "threaded", "forking", "remembering"])
def test_no_habit_hides_a_slow_down(found, habit):
    assert found[habit].reasons == ["slower"]


@pytest.mark.slow
@pytest.mark.parametrize("habit", ["dozing", "random", "uncounted"])
def test_no_habit_raises_a_false_alarm(found, habit):
    assert found[habit].status == "ok"


@pytest.mark.slow
def test_more_iterations_in_less_time_pass_while_other_cases_fail_by_theirs(found):
    base, head = found["quicker"].counters
    assert head.iterations > 2 * base.iterations and found["quicker"].status == "ok"
    assert "iterations rose" in " ".join(found["halting"].reasons) and found["halting"].time


@pytest.mark.slow
def test_a_count_that_we_cannot_see_is_unknown(found):
    assert "uncounted | unknown |" in markdown(found["outcome"])


@pytest.mark.slow
def test_each_side_runs_its_own_operator_on_the_same_data(found):
    finding = found["with_operator"]
    assert finding.reasons == ["slower"] and finding.counters[0] == finding.counters[1]


@pytest.mark.slow
def test_operators_that_pose_different_problems_are_not_compared(found):
    note = found["outcome"].notes[-1]
    assert found["altered"].status == "ok" and "head's operators on altered" in note


@pytest.mark.slow
def test_a_case_of_ours_that_base_does_not_solve_in_a_brief_try_is_left_out(found):
    assert "blur" not in found and "Left out: blur" in found["outcome"].notes[0]


@pytest.mark.slow
def test_a_case_is_not_blamed_for_memory_that_another_left_in_the_process(found):
    assert "peak memory rose" in found["hungry"].reasons[-1]
    base, head = found["tinier"].peak_bytes
    assert found["tinier"].status == "ok" and head == pytest.approx(base, rel=0.05)


@pytest.mark.parametrize(
    ("head", "cause"),
    [
        ({"cases": CASES[1:]}, "'tiny': its entry point is gone"),
        ({"top": "import nowhere"}, "nowhere"),
    ],
)
def test_a_case_that_head_has_lost_is_an_error_unless_others_are_named(tmp_path, head, cause):
    sides = [build(tmp_path, "head", **head), build(tmp_path, "base")]
    with project_in(tmp_path / "repository") as project:
        with pytest.raises(InputError, match=f"head has lost the case .*{cause}"):
            project.watched(sides, None)
        assert {cell.case.name for cell in project.watched(sides, ["blur"])} == {"blur"}


def test_head_cannot_take_its_own_case_off_the_watch(tmp_path):
    unsized = "def altered(size, seed): pass\naltered.sizes = {'quick': []}"
    sides = [build(tmp_path, "head", top=unsized), build(tmp_path, "base")]
    with project_in(tmp_path / "repository") as project:
        assert "altered" in {cell.case.name for cell in project.watched(sides, None)}


def test_a_case_of_which_head_makes_no_instance_is_not_left_out(tmp_path):
    refusing = "def altered(size, seed): raise sb.InputError('no data')"
    base, head = build(tmp_path, "base"), build(tmp_path, "head", top=refusing)
    with few_processes(), project_in(tmp_path / "repository") as project, Pair(base, head) as pair:
        limits = project.watched([head, base], ["altered"], ["solve"])
        with pytest.raises(InputError, match=r"no instance of .*altered.*no data"):
            judge(pair, limits, Outcome("base", "head", 0.1, 0.05))
