"""Scratch git repositories."""

from spsbench.harness.commits.git import git


def commit_all(folder, subject="change"):
    """Commit the folder as it is, and return the hash."""
    for setting in ("user.name", "test"), ("user.email", "test@localhost"), ("commit.gpgsign", "0"):
        git(folder, "config", *setting)
    git(folder, "add", ".")
    git(folder, "commit", "--allow-empty", f"--message={subject}")
    return git(folder, "rev-parse", "HEAD")
