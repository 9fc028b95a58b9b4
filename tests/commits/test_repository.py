"""The user's repository is left as it was, however it is set up and whoever calls us."""

import json
import os
import shlex
import subprocess
import sys
import sysconfig
import time
import venv
from pathlib import Path

import pytest
from plugins import COMMAND, Plugin, solver

from spsbench.harness.commits.checkouts import check_out
from spsbench.harness.commits.git import WORKING_TREE, date_of, git, subjects
from spsbench.harness.measuring.environment import GIT_VARIABLES
from spsbench.harness.measuring.records import record_files

SEES_NO_HOOK = "import os; assert not {'GIT_DIR', 'GIT_INDEX_FILE'} & set(os.environ)\n"
ENDLESS = """
import numba, os
@numba.njit
def orbit(x):
    while x < 2:
        x = np.cos(x)
    return x
"""


def users_git(folder, *arguments):
    """Unlike ours, it runs hooks and obeys every setting."""
    done = subprocess.run(["git", *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def hook(plugin, name, *commands):
    """It notes the index, HEAD and the files before and after the commands, and their statuses."""
    notes = plugin.folder.parent
    state = 'cksum "$(git rev-parse --git-path index)" *.py; git symbolic-ref HEAD; '
    state += "git rev-parse HEAD; git ls-files --stage; git --no-optional-locks status --short"
    lines = ["#!/bin/sh", f"({state}) > {notes}/before"]
    for command in commands:
        lines.append(f"{shlex.join(COMMAND)} {command}; echo $? >> {notes}/statuses")
    lines.append(f"({state}) > {notes}/after")
    file = plugin.folder / ".git/hooks" / name
    file.parent.mkdir(exist_ok=True)
    file.write_text("\n".join(lines))
    file.chmod(0o755)
    plugin.files["backend.py"] += SEES_NO_HOOK


def reasons_in(folder):
    (case,) = json.loads((folder / "build/gate/gate.json").read_text())["cases"]
    return " ".join(case["reasons"])


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_we_know_every_variable_by_which_git_names_a_repository(tmp_path):
    assert set(git(tmp_path, "rev-parse", "--local-env-vars").split()) <= GIT_VARIABLES


@pytest.mark.slow
def test_a_pre_commit_hook_measures_the_working_tree_and_changes_nothing(plugin, tmp_path):
    hook(plugin, "pre-commit", "gate HEAD~1 --working-tree --case=tiny")
    plugin.commit(top=SEES_NO_HOOK)
    plugin.commit({"notes.txt": "keep me"}, top=SEES_NO_HOOK)
    (plugin.folder / "mine.py").write_text(solver(top=SEES_NO_HOOK, step=0.4, **plugin.code))
    users_git(plugin.folder, "commit", "--all", "--message=Take shorter steps")
    assert (tmp_path / "before").read_text() == (tmp_path / "after").read_text()
    assert (tmp_path / "statuses").read_text().split() == ["1"]
    assert "iterations rose" in reasons_in(plugin.folder)
    assert git(plugin.folder, "diff", "--name-only", "HEAD~1", "HEAD") == "mine.py"
    assert not git(plugin.folder, "status", "--porcelain")


@pytest.mark.slow
def test_a_pre_push_hook_in_a_linked_worktree_changes_nothing(plugin, tmp_path):
    history = "history --case=tiny --branch=results --results=../results"
    hook(plugin, "pre-push", "gate HEAD~1 --case=tiny", history)
    plugin.commit(top=SEES_NO_HOOK)
    plugin.commit(top=SEES_NO_HOOK, step=0.4)
    git(tmp_path, "init", "--quiet", "--bare", "origin")
    git(plugin.folder, "remote", "add", "origin", str(tmp_path / "origin"))
    git(plugin.folder, "worktree", "add", "--quiet", "-b", "topic", "../linked")
    users_git(tmp_path / "linked", "push", "origin", "topic")
    assert (tmp_path / "before").read_text() == (tmp_path / "after").read_text()
    assert "refs/heads/topic" in (tmp_path / "after").read_text()
    assert (tmp_path / "statuses").read_text().split() == ["1", "0"]
    assert "iterations rose" in reasons_in(tmp_path / "linked")
    assert ".jsonl.gz" in git(tmp_path / "origin", "ls-tree", "-r", "results")
    assert not git(plugin.folder, "status", "--porcelain")


@pytest.mark.parametrize(
    "options", ["--filter=blob:none", "--filter=tree:0", "--filter=blob:none --depth=2", "--sparse"]
)
def test_a_partial_clone_gives_every_file_of_a_commit(plugin, tmp_path, options, monkeypatch):
    monkeypatch.delenv("GIT_NO_LAZY_FETCH", raising=False)
    commits = [plugin.commit({"deep/data.txt": str(number)}) for number in range(3)]
    git(plugin.folder, "tag", "--annotate", "--message=One", "v1", commits[1])
    git(plugin.folder, "config", "uploadpack.allowFilter", "true")
    git(tmp_path, "clone", "--quiet", *options.split(), plugin.folder.as_uri(), "partial")
    check_out(tmp_path / "partial", commits[1], tmp_path / "checkout")
    assert (tmp_path / "checkout/deep/data.txt").read_text() == "1"
    assert git(tmp_path / "checkout", "describe", "--dirty") == "v1"


def test_the_working_tree_is_what_git_would_commit_of_the_files_on_disk(plugin, tmp_path):
    plugin.commit({"gone.txt": "", "deep/edited.txt": "old"})
    (plugin.folder / "gone.txt").unlink()
    for name in "deep/edited.txt", "untracked.txt", "build":  # the last is ignored
        (plugin.folder / name).write_text("new")
    check_out(plugin.folder, WORKING_TREE, tmp_path / "checkout")
    changes = git(tmp_path / "checkout", "status", "--porcelain", "--ignored").splitlines()
    assert changes == [" M deep/edited.txt", " D gone.txt", "?? untracked.txt"]


def test_no_setting_changes_what_we_read_or_runs_the_users_hooks(plugin, tmp_path, monkeypatch):
    tree = git(plugin.folder, "rev-parse", f"{plugin.commit()}^{{tree}}")
    person = "test <test@localhost> 86400 +0000"
    signature = "gpgsig -----BEGIN PGP SIGNATURE-----", " ", " -----END PGP SIGNATURE-----"
    lines = f"tree {tree}", f"author {person}", f"committer {person}", *signature, "", "Signed ²"
    commit = git(
        plugin.folder, "hash-object", "-w", "-t", "commit", "--stdin", given="\n".join(lines)
    )
    for name in "gpg", "post-checkout":
        (tmp_path / name).write_text(f"#!/bin/sh\necho 'gpg: unknown' >&2; touch {tmp_path}/ran")
        (tmp_path / name).chmod(0o755)
    settings = {"log.showSignature": "true", "gpg.program": tmp_path / "gpg", "color.ui": "always"}
    settings |= {"core.hooksPath": tmp_path, "clone.defaultRemoteName": "upstream"}
    settings |= {"i18n.logOutputEncoding": "latin1", "status.showUntrackedFiles": "no"}
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", str(tmp_path / "settings"))
    for name, value in settings.items():
        git(tmp_path, "config", "--global", name, str(value))
    assert "gpg: unknown" in users_git(plugin.folder, "show", "--no-patch", "--format=%ct", commit)
    (tmp_path / "ran").unlink()
    (plugin.folder / "new.py").touch()
    assert date_of(plugin.folder, commit) == 86_400_000
    assert subjects(plugin.folder, commit) == {commit: "Signed ²"}
    assert git(plugin.folder, "status", "--porcelain") == "?? new.py"
    check_out(plugin.folder, commit, tmp_path / "checkout")
    assert (tmp_path / "checkout/mine.py").exists() and not (tmp_path / "ran").exists()


@pytest.mark.slow
def test_a_commit_is_built_in_an_environment_without_pip(plugin, tmp_path, root):
    venv.create(environment := tmp_path / "environment", symlinks=True)
    packages = Path(sysconfig.get_path("purelib", vars={"base": environment}))
    folders = (Path(place) for place in sys.path if place.endswith("-packages"))
    installed = {path.name: path for folder in folders for path in folder.glob("[!_]*")}
    for name, path in (installed | {"spsbench": root / "spsbench"}).items():
        if name.partition("-")[0] != "pip" and path.suffix != ".pth":
            (packages / name).symlink_to(path)
    python = environment / "bin/python"
    assert subprocess.run([python, "-m", "pip"], capture_output=True).returncode
    plugin.commit()
    code = "from spsbench.harness.commits.installer import pip\n"
    code += "pip('install', '--target=../built', '.')"
    subprocess.run([python, "-c", code], cwd=plugin.folder, check=True)
    assert (tmp_path / "built/mine.py").exists()


@pytest.mark.slow
def test_a_pip_that_can_build_nothing_is_not_stored_as_the_commits_fault(tmp_path):
    plugin = Plugin(tmp_path / "mine")
    plugin.commit()
    offline = {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": str(tmp_path), "PIP_CONFIG_FILE": os.devnull}
    done = plugin.run("history", "--case=tiny", **offline)
    assert done.returncode == 2 and "even an empty package" in done.stderr
    assert not record_files(plugin.folder / "results/asv")


@pytest.mark.slow
def test_a_worker_in_a_compiled_loop_ends_when_the_gate_is_killed(plugin, tmp_path):
    os.mkfifo(tmp_path / "alive")  # it reads as ended once no process has it open
    work = f"orbit(2.0); pipe = open('{tmp_path}/alive', 'wb', 0); pipe.write(b'.'); orbit(0.0)"
    plugin.commit(top=ENDLESS, work=work)
    pipe = os.open(tmp_path / "alive", os.O_RDONLY | os.O_NONBLOCK)
    command = *COMMAND, "gate", "HEAD", "--case=tiny"
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with open(pipe, "rb", 0) as alive:
        with subprocess.Popen(command, cwd=plugin.folder, env=environment) as gate:
            try:
                wait_for(lambda: alive.read(1))
            finally:
                gate.kill()
        wait_for(lambda: alive.read(1) == b"")
