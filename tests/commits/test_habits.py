"""The gate on the ordinary habits of a solver's author, each in a plug-in's own repository."""

import shutil
from pathlib import Path

import pytest
from plugins import PROJECT, Plugin, solver
from repositories import commit_all

from spsbench.commits.git import git
from spsbench.commits.trees import export

pytestmark = pytest.mark.slow
THREAD = """
import hashlib, threading
def both(count):
    work = lambda: hashlib.pbkdf2_hmac("sha256", b"", b"", count)
    (helper := threading.Thread(target=work)).start()
    work()
    helper.join()
"""
FROM_TAGS = """
[build-system]
requires = ["setuptools", "setuptools-scm"]
[tool.setuptools_scm]
[tool.setuptools]
py-modules = ["mine", "shared"]
package-dir = {"" = "../sources"}
"""


@pytest.fixture
def plugin(tmp_path):
    return Plugin(tmp_path / "mine")


def reasons(outcome):
    return " ".join(why for case in outcome["cases"] for why in case["reasons"])


def test_the_example_builds_beside_a_folder_of_results(root, tmp_path):
    plugin = Plugin(tmp_path / "mine")
    shutil.copytree(root / "examples" / "plugin", plugin.folder, dirs_exist_ok=True)
    (plugin.folder / "results").mkdir()
    (plugin.folder / "results" / "notes.txt").touch()
    commit_all(plugin.folder)
    file = plugin.folder / "spsbench_ista.py"
    file.write_text(file.read_text().replace("step = 1 /", "step = 0.5 /"))
    done = plugin.run("gate", "HEAD", "--working-tree", "--case", "motion", "fourier")
    assert done.returncode == 1 and done.stdout.count("iterations rose") == 2


def test_a_build_that_lacks_the_module_is_an_error_though_a_copy_is_installed(plugin):
    plugin.commit({"pyproject.toml": PROJECT, "results/notes.txt": ""})
    outcome = plugin.gate("HEAD", PYTHONPATH=str(plugin.folder))
    assert outcome["status"] == 2 and "py-modules" in outcome["error"]


def test_a_helper_from_outside_the_commit_is_an_error(plugin):
    plugin.commit({"helper.py": ""}, top="import helper")
    outcome = plugin.gate("HEAD", PYTHONPATH=str(plugin.folder))
    assert outcome["status"] == 2 and "lacks the module helper" in outcome["error"]


def test_work_in_a_second_thread_counts(plugin):
    plugin.commit(top=THREAD, work='hashlib.pbkdf2_hmac("sha256", b"", b"", 40_000)')
    plugin.commit(top=THREAD, work="both(40_000)")
    assert "slower" in reasons(plugin.gate())


def test_a_warm_start_from_the_last_answer_hides_nothing(plugin):
    plugin.commit(work="spin(0.005)")
    work = "key = problem.y.tobytes(); spin(0 if key in LAST else 0.05)"
    work += "; sparse = LAST.get(key, sparse)"
    plugin.commit(top="LAST = {}", work=work, end="LAST[key] = sparse")
    outcome = plugin.gate()
    assert "slower" in reasons(outcome)


def test_random_steps_are_no_regression(plugin):
    plugin.commit(work="step *= np.random.default_rng().uniform(0.7, 1); spin(0.03)")
    assert plugin.gate("HEAD", "--counter-threshold=0.001", "--threshold=0.5")["status"] == 0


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


def test_a_build_that_fails_shows_its_real_cause(plugin):
    plugin.commit({"setup.py": "raise OSError('no Fortran compiler')"})
    assert "no Fortran compiler" in plugin.gate("HEAD")["error"]


def test_a_crash_has_its_place_and_its_traceback(plugin):
    plugin.commit()
    plugin.commit(work="1 / 0")
    outcome, line = plugin.gate(), solver(work="1 / 0").splitlines().index("    1 / 0") + 1
    assert outcome["status"] == 2 and f"mine.py:{line}, in solve" in outcome["error"]
    assert "Traceback" in outcome["markdown"] and str(plugin.folder) not in outcome["markdown"]
