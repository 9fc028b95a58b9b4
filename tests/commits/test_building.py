"""Building the commits of a plug-in, in its own repository."""

import os
import shutil
import sys
from importlib import import_module
from pathlib import Path

import pytest
from plugins import PROJECT, QUICK, Plugin, solver
from repositories import commit_all

from spsbench.harness.commits.checkouts import BuildError, check_out
from spsbench.harness.commits.git import WORKING_TREE, git
from spsbench.harness.commits.installer import pip
from spsbench.harness.commits.trees import export, offered_in
from spsbench.harness.measuring.jobs.code import require_own_modules

pytestmark = pytest.mark.slow
FROM_TAGS = """
[build-system]
requires = ["setuptools", "setuptools-scm"]
[tool.setuptools_scm]
[tool.setuptools]
py-modules = ["mine", "shared"]
package-dir = {"" = "../sources"}
"""


def test_the_example_builds_beside_a_folder_of_results_and_stays_clean(root, tmp_path):
    plugin = Plugin(tmp_path / "mine")
    shutil.copytree(root / "examples" / "plugin", plugin.folder, dirs_exist_ok=True)
    (plugin.folder / "results").mkdir()
    (plugin.folder / "results" / "notes.txt").touch()
    tree = export(plugin.folder, commit_all(plugin.folder), tmp_path / "cache", Path())
    assert offered_in(tree) == {"decoupled-ista": "spsbench_ista"}
    pip("install", "--no-deps", "--target", tmp_path / "installed", plugin.folder)  # as its CI does
    assert (plugin.folder / "build").exists() and not git(plugin.folder, "status", "--porcelain")


@pytest.mark.parametrize("is_committed", [True, False])
def test_what_an_earlier_build_left_is_not_measured(tmp_path, is_committed):
    plugin = Plugin(tmp_path / "mine")
    plugin.commit({".gitignore": "", "mine.py": "new = True"})
    (left := plugin.folder / "build/lib").mkdir(parents=True)
    for module in "mine.py", "deleted.py":
        (left / module).write_text("new = False")
    commit = commit_all(plugin.folder) if is_committed else WORKING_TREE
    tree = export(plugin.folder, commit, tmp_path / "cache", Path())
    assert {file.name: file.read_text() for file in tree.glob("*.py")} == {"mine.py": "new = True"}


def test_a_linked_build_folder_keeps_its_files(plugin, tmp_path):
    (theirs := tmp_path / "elsewhere/lib").mkdir(parents=True)
    (plugin.folder / "build").symlink_to(theirs.parent)
    export(plugin.folder, plugin.commit({".gitignore": ""}), tmp_path / "cache", Path())
    assert theirs.exists()


def test_a_generated_file_stays_older_than_its_edited_source(plugin, tmp_path):
    plugin.commit({"kernel.pyx": "edited"})
    (plugin.folder / "kernel.c").touch()
    os.utime(plugin.folder / "kernel.c", (1e9, 1e9))
    check_out(plugin.folder, WORKING_TREE, copy := tmp_path / "copy")
    assert (copy / "kernel.c").stat().st_mtime < (copy / "kernel.pyx").stat().st_mtime - 60


def test_a_build_that_lacks_the_module_is_an_error_though_a_copy_is_installed(plugin, tmp_path):
    commit = plugin.commit({"pyproject.toml": PROJECT.replace("mine:", "pytest:") + QUICK})
    with pytest.raises(BuildError, match="py-modules"):
        export(plugin.folder, commit, tmp_path / "cache", Path())


def test_a_helper_from_outside_the_commit_is_an_error(tmp_path, monkeypatch):
    (tree := tmp_path / "tree").mkdir()
    (checkout := tmp_path / "checkout").mkdir()
    (checkout / "helper.py").touch()
    monkeypatch.syspath_prepend(checkout)
    import_module("helper")
    try:
        with pytest.raises(ImportError, match="lacks the module helper"):
            require_own_modules({"first": [str(tree)], "modules": [], "checkout": f"{checkout}/"})
    finally:
        del sys.modules["helper"]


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
