"""What the releases offered is still there: module paths, names, arguments and flags."""

import json
import shutil
import subprocess
import sys
from importlib import import_module

import pytest

from spsbench import moved
from spsbench.commits.git import git

OFFERS = """
import inspect, json, spsbench
from spsbench.cli import build_parser
from spsbench.harness.results import read_results, select_run

offers = {"file": spsbench.__file__}
public = {name: getattr(spsbench, name) for name in spsbench.__all__}
for name, value in (public | {"read_results": read_results, "select_run": select_run}).items():
    try:
        parameters = list(inspect.signature(value).parameters.values())
    except ValueError:  # an exception
        parameters = []
    offers[name] = [p.name for p in parameters if p.kind != p.VAR_POSITIONAL]
    offers[name] += [f"{k}: {p.name}" for k, p in enumerate(parameters) if p.kind <= 1]
for name, command in build_parser()._subparsers._group_actions[0].choices.items():
    offers[f"spsbench {name}"] = list(command._option_string_actions)
print(json.dumps(offers))
"""


def offers_in(folder):
    """By public name, its arguments and their places; by command, its flags."""
    offers = json.loads(subprocess.check_output([sys.executable, "-c", OFFERS], cwd=folder))
    assert offers.pop("file").startswith(str(folder))
    return offers


@pytest.fixture(scope="module")
def today(root):
    return offers_in(root)


def test_a_released_path_leads_to_the_same_module():
    for then, now in moved.PATHS.items():
        assert import_module(then) is import_module(now)


@pytest.mark.slow
@pytest.mark.parametrize("release", ["7aa409b", "af32b1f", "54c01a9", "38f3c89"])
def test_a_releases_modules_names_arguments_and_flags_are_kept(root, tmp_path, today, release):
    git(root, "archive", "-0", f"--output={tmp_path / 'code.zip'}", release, "spsbench")
    shutil.unpack_archive(tmp_path / "code.zip", tmp_path)
    for file in (tmp_path / "spsbench").rglob("[!_]*.py"):
        import_module(".".join(file.relative_to(tmp_path).with_suffix("").parts))
    released = offers_in(tmp_path)
    lost = {name: set(released[name]) - set(today[name]) for name in released}
    assert not {name: words for name, words in lost.items() if words}
