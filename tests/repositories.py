"""Scratch git repositories."""

import shutil

from spsbench.caches import cache_entry
from spsbench.harness.commits.git import git


def copy_of_the_solver(root, folder, cache):
    """What a worker imports of spsbench, and a `cache` that shares only the user's kernels."""
    ignored = shutil.ignore_patterns("__pycache__", "harness", "cli")
    shutil.copytree(root / "spsbench", folder / "spsbench", ignore=ignored, dirs_exist_ok=True)
    cache.mkdir()
    (cache / "spsbench-kernels").symlink_to(cache_entry("kernels", "any").parent)


def commit_all(folder, subject="change"):
    """Commit the folder as it is, and return the hash."""
    for setting in ("user.name", "test"), ("user.email", "test@localhost"), ("commit.gpgsign", "0"):
        git(folder, "config", *setting)
    git(folder, "add", ".")
    git(folder, "commit", "--allow-empty", f"--message={subject}")
    return git(folder, "rev-parse", "HEAD")
