"""The gate on the ordinary habits of a solver's author, each in a plug-in's own repository."""

import shutil
from pathlib import Path

import pytest
from plugins import PROJECT, QUICK, Plugin, solver, with_strategies
from repositories import commit_all

from spsbench.harness.commits.checkouts import BuildError
from spsbench.harness.commits.git import git
from spsbench.harness.commits.trees import export, offered_in

pytestmark = pytest.mark.slow
HABITS = """
import hashlib, threading
LAST = {}

def threaded(problem, run):
    helpers = [
        threading.Thread(target=hashlib.pbkdf2_hmac, args=["sha256", b"", b"", 10_000])
        for _ in range(5 if CHANGED else 0)
    ]
    [helper.start() for helper in helpers]
    [helper.join() for helper in helpers]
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

def ista(problem, count, step=1.0):
    (B, z), step = problem.as_lasso(), step / problem.decoupling.lipschitz()
    x = 0 * (B.T @ z)
    for _ in range(count):
        x += step * (B.T @ (z - B @ x))
        x -= x.clip(-step * problem.lambda1, step * problem.lambda1)
    return x

@sb.black_box
def boxed(problem, budget):
    return ista(problem, budget)

@sb.black_box
def halting(problem, budget):
    return ista(problem, budget, 0.4 if CHANGED else 1)

@sb.black_box(budget="tolerance")
def uncounted(problem, budget):
    return ista(problem, round(-10 * np.log(budget)))
"""
FROM_TAGS = """
[build-system]
requires = ["setuptools", "setuptools-scm"]
[tool.setuptools_scm]
[tool.setuptools]
py-modules = ["mine", "shared"]
package-dir = {"" = "../sources"}
"""


def gate_on_habits(folder, *strategies):
    plugin, files = Plugin(folder / "mine", QUICK), with_strategies(*strategies)
    for changed in False, True:
        plugin.commit(files, top=f"CHANGED = {changed}{HABITS}")
    thresholds = "--threshold=0.5", "--counter-threshold=0.001"
    outcome = plugin.gate("HEAD~1", *thresholds, "--strategy", *strategies)
    assert not outcome["error"]
    return outcome | {case["strategy"]: case for case in outcome["cases"]}


@pytest.fixture(scope="module")
def habits(tmp_path_factory):
    folder = tmp_path_factory.mktemp("habits")
    return gate_on_habits(folder, "threaded", "random", "remembering", "boxed")


def test_the_example_builds_beside_a_folder_of_results(root, tmp_path):
    plugin = Plugin(tmp_path / "mine")
    shutil.copytree(root / "examples" / "plugin", plugin.folder, dirs_exist_ok=True)
    (plugin.folder / "results").mkdir()
    (plugin.folder / "results" / "notes.txt").touch()
    tree = export(plugin.folder, commit_all(plugin.folder), tmp_path / "cache", Path())
    assert offered_in(tree) == {"decoupled-ista": "spsbench_ista"}


def test_a_build_that_lacks_the_module_is_an_error_though_a_copy_is_installed(plugin, tmp_path):
    commit = plugin.commit({"pyproject.toml": PROJECT.replace("mine:", "pytest:") + QUICK})
    with pytest.raises(BuildError, match="py-modules"):
        export(plugin.folder, commit, tmp_path / "cache", Path())


def test_a_helper_from_outside_the_commit_is_an_error(plugin):
    plugin.commit({"helper.py": ""}, top="import helper")
    outcome = plugin.gate("HEAD", PYTHONPATH=str(plugin.folder))
    assert outcome["status"] == 2 and "lacks the module helper" in outcome["error"]


def test_work_in_other_threads_counts(habits):
    assert habits["threaded"]["reasons"] == ["slower"]


def test_random_steps_are_no_regression(habits):
    assert habits["random"]["status"] == "ok"


def test_what_a_process_remembers_of_an_instance_hides_nothing(habits):
    assert habits["remembering"]["reasons"] == ["slower"]


def test_an_unchanged_black_box_passes(habits):
    assert habits["boxed"]["status"] == "ok" and habits["boxed"]["time"]
    assert habits["boxed"]["base"]["iterations"] == habits["boxed"]["head"]["iterations"] > 0


def test_a_black_box_fails_by_its_budget_and_a_count_that_we_cannot_see_is_unknown(tmp_path):
    outcome = gate_on_habits(tmp_path, "halting", "uncounted")
    assert outcome["status"] == 1 and "iterations rose" in outcome["halting"]["reasons"][0]
    assert outcome["uncounted"]["status"] == "ok"
    assert outcome["uncounted"]["head"]["iterations"] is None
    assert "uncounted | unknown |" in outcome["markdown"]


def test_whatever_pip_builds_in_a_checkout_is_measured(plugin, tmp_path):
    """Here the version is a tag's, and the sources are a submodule above the package's folder."""
    sources = Plugin(tmp_path / "sources")
    sources.commit({"pyproject.toml": None, "shared.py": ""})
    git(plugin.folder, "-c", "protocol.file.allow=always", "submodule", "add", "../sources")
    project = PROJECT.replace('version = "1.0"', 'dynamic = ["version"]')
    project += FROM_TAGS.replace("setuptools_scm]", 'setuptools_scm]\nroot = ".."')
    commit = plugin.commit(
        {"pyproject.toml": None, "mine.py": None, "python/pyproject.toml": project}
    )
    git(plugin.folder, "tag", "v3.1")
    tree = export(plugin.folder, commit, tmp_path / "cache", Path("python"))
    assert {"mine.py", "shared.py", "mine-3.1.dist-info"} <= {path.name for path in tree.iterdir()}


def test_a_build_that_fails_shows_its_real_cause(plugin, tmp_path):
    commit = plugin.commit({"backend.py": "raise OSError('no Fortran compiler')"})
    with pytest.raises(BuildError, match="no Fortran compiler"):
        export(plugin.folder, commit, tmp_path / "cache", Path())


def test_a_crash_has_its_place_and_its_traceback(plugin):
    plugin.commit(work="1 / 0")
    outcome, line = plugin.gate("HEAD"), solver(work="1 / 0").splitlines().index("    1 / 0") + 1
    assert outcome["status"] == 2 and f"mine.py:{line}, in solve" in outcome["error"]
    assert "Traceback" in outcome["markdown"] and str(plugin.folder) not in outcome["markdown"]
