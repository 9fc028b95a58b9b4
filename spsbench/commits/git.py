"""The little that the harness asks of git. Nothing here changes a user's checkout."""

import os
import re
import subprocess
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import spsbench

from ..errors import InputError
from ..measuring.environment import GIT_SETTINGS, clean_environment

IDENTITY = "-c", "user.name=spsbench", "-c", "user.email=spsbench@localhost"
TEXT: dict[str, Any] = {"encoding": "utf-8", "errors": "surrogateescape"}  # in any locale
# In place of the user's settings, which would change what we read, or run the user's programs.
_SETTINGS = {
    "color.ui": "false",
    "core.hooksPath": os.devnull,
    "core.safecrlf": "false",
    "core.sparseCheckout": "false",
    "i18n.logOutputEncoding": "UTF-8",
    "log.showSignature": "false",
    "maintenance.auto": "false",
    "status.showUntrackedFiles": "normal",
}


def git(folder: Path, *arguments: str, lines: Iterable[str] = (), **variables: str) -> str:
    """The output of a git command that is given `lines`, or an `InputError` with its complaint."""
    settings = [word for name in _SETTINGS for word in ("-c", f"{name}={_SETTINGS[name]}")]
    environment = clean_environment() | variables
    environment |= {name: os.environ[name] for name in GIT_SETTINGS if name in os.environ}
    # Without optional locks, `git status` leaves the index alone.
    command = ["git", "--no-optional-locks", *settings, *arguments]
    given = "".join(f"{line}\n" for line in lines)
    try:
        done = subprocess.run(
            command, cwd=folder, env=environment, input=given, capture_output=True, **TEXT
        )
    except FileNotFoundError as error:
        raise InputError("git is needed, but is not installed") from error
    if done.returncode:
        raise InputError(f"git {arguments[0]} failed: {' '.join(done.stderr.split())}")
    return done.stdout.rstrip("\n")


def own_checkout() -> Path | None:
    """The git checkout that this package runs from, if it does."""
    root = Path(spsbench.__file__).resolve().parents[1]
    return root if (root / ".git").exists() and (root / "asv.conf.json").exists() else None


def resolve(folder: Path, revision: str) -> str:
    """The full hash of a commit."""
    try:
        return git(folder, "rev-parse", "--verify", "--end-of-options", f"{revision}^{{commit}}")
    except InputError:
        if git(folder, "rev-parse", "--is-shallow-repository") == "true":
            raise InputError(
                f"the commit {revision!r} is not in this shallow clone; run 'git fetch --unshallow'"
                " (in GitHub Actions, check out with fetch-depth: 0)"
            ) from None
        raise InputError(f"unknown commit {revision!r}") from None


def differs_from(repository: Path, commit: str) -> bool:
    """Whether the spsbench that runs here is another than that commit's, as far as git can tell."""
    if not (checkout := own_checkout()):
        return False
    commit = resolve(repository, commit)
    if not oldest_first(checkout, [commit]):
        return False
    added = git(checkout, "ls-files", "--others", "--exclude-standard", "--", "spsbench")
    # `git diff` would write to the index.
    return bool(added or git(checkout, "diff-index", "--patch", commit, "--", "spsbench"))


def oldest_first(folder: Path, commits: list[str]) -> list[str]:
    """Those of the commits that the repository around `folder` knows, parents before children."""
    hashes = {commit for commit in commits if re.fullmatch(r"[0-9a-f]{40,64}", commit)}
    try:
        listed = git(folder, "rev-list", "--ignore-missing", "--date-order", *sorted(hashes), "--")
    except InputError:
        return []
    return [commit for commit in reversed(listed.split()) if commit in hashes]


def top_of(folder: Path) -> Path:
    return Path(git(folder, "rev-parse", "--show-toplevel")).resolve()


def date_of(folder: Path, commit: str) -> int:
    """In Unix milliseconds, as ASV keeps it."""
    return 1000 * int(git(folder, "show", "--no-patch", "--format=%ct", commit))


def subjects(folder: Path, *revisions: str) -> dict[str, str]:
    """By hash, oldest first, for what `git log` lists; nothing where git does not know them."""
    try:
        listed = git(folder, "log", "--reverse", "--format=%H %s", *revisions, "--")
    except InputError:
        return {}
    return {line.partition(" ")[0]: line.partition(" ")[2] for line in listed.split("\n") if line}


def commit_address(folder: Path) -> str:
    """What a commit's hash is appended to for its web page, if origin is on a forge; else ""."""
    try:
        origin = git(folder, "remote", "get-url", "origin")
    except InputError:
        return ""
    # A user's name and token before the host are left out.
    form = r"(?:(?:https?|ssh)://(?:[^/]*@)?|\w+@)([\w-]+\.[\w.-]+)(?::\d+)?[:/]([\w./~-]+?)(?:\.git)?/?"
    found = re.fullmatch(form, origin)
    return f"https://{found[1]}/{found[2]}/commit/" if found else ""


def scratch_repository(folder: Path) -> Path:
    """A repository with one empty commit, which is all that ASV needs outside a checkout."""
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / ".git").exists():
        git(folder, "init", "--quiet")
        git(folder, *IDENTITY, "commit", "--allow-empty", "--no-gpg-sign", "-n", "-m", "installed")
    return folder
