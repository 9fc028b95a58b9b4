"""The little that spsbench asks of git. Nothing here changes a user's checkout."""

import os
import re
import subprocess
from pathlib import Path
from typing import Any

from ...errors import InputError
from ..measuring.environment import GIT_SETTINGS, clean_environment

WORKING_TREE = "working tree"  # in place of a commit; no name of git's has a space
IDENTITY = "-c", "user.name=spsbench", "-c", "user.email=spsbench@localhost"
TEXT: dict[str, Any] = {"encoding": "utf-8", "errors": "surrogateescape"}  # in any locale
# In place of the user's settings, which would change what we read, or run the user's programs.
_SETTINGS = (
    "color.ui=false",
    f"core.hooksPath={os.devnull}",
    "core.safecrlf=false",
    "core.sparseCheckout=false",
    "i18n.logOutputEncoding=UTF-8",
    "log.showSignature=false",
    "maintenance.auto=false",
    "status.showUntrackedFiles=normal",
)


def git(folder: Path, *arguments: str, given: str = "", **variables: str) -> str:
    """The output of a git command whose input is `given`, or an `InputError` with its complaint."""
    settings = [word for setting in _SETTINGS for word in ("-c", setting)]
    environment = clean_environment() | variables
    environment |= {name: os.environ[name] for name in GIT_SETTINGS if name in os.environ}
    # Without optional locks, `git status` leaves the index alone.
    command = ["git", "--no-optional-locks", *settings, *arguments]
    try:
        done = subprocess.run(
            command, cwd=folder, env=environment, input=given, capture_output=True, **TEXT
        )
    except FileNotFoundError as error:
        raise InputError("git is needed, but is not installed") from error
    if done.returncode:
        raise InputError(f"git {arguments[0]} failed: {' '.join(done.stderr.split())}")
    return done.stdout.rstrip("\n")


def git_or_nothing(folder: Path, *arguments: str) -> str:
    """For a question that may have no answer, as outside a repository."""
    try:
        return git(folder, *arguments)
    except InputError:
        return ""


def own_checkout() -> Path | None:
    """The git checkout that this package runs from, if it does."""
    root = Path(__file__).resolve().parents[3]
    return root if (root / ".git").exists() and (root / "asv.conf.json").exists() else None


def resolve(folder: Path, revision: str) -> str:
    """The full hash of a commit. `WORKING_TREE` stays as it is."""
    if revision == WORKING_TREE:
        return revision
    question = "rev-parse", "--verify", "--end-of-options", f"{revision}^{{commit}}"
    if commit := git_or_nothing(folder, *question):
        return commit
    if git(folder, "rev-parse", "--is-shallow-repository") == "true":
        raise InputError(
            f"the commit {revision!r} is not in this shallow clone; run 'git fetch --unshallow'"
            " (in GitHub Actions, check out with fetch-depth: 0)"
        )
    raise InputError(f"unknown commit {revision!r}")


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
    listed = git_or_nothing(folder, "rev-list", "--ignore-missing", "--date-order", *hashes)
    return [commit for commit in reversed(listed.split()) if commit in hashes]


def top_of(folder: Path) -> Path:
    return Path(git(folder, "rev-parse", "--show-toplevel")).resolve()


def date_of(folder: Path, commit: str) -> int:
    """In Unix milliseconds, as ASV keeps it."""
    return 1000 * int(git(folder, "show", "--no-patch", "--format=%ct", commit))


def subjects(folder: Path, *revisions: str) -> dict[str, str]:
    """By hash, oldest first, for what `git log` lists; nothing where git does not know them."""
    listed = git_or_nothing(folder, "log", "--reverse", "--format=%H %s", *revisions, "--")
    return dict(re.findall(r"(\w+) (.*)", listed))


def commit_address(folder: Path) -> str:
    """What a commit's hash is appended to for its web page, if origin is on a forge; else ""."""
    # A user's name and token before the host are left out.
    form = r"(?:(?:https?|ssh)://(?:[^/]*@)?|\w+@)([\w-]+\.[\w.-]+)(?::\d+)?[:/]([\w./~-]+?)(?:\.git)?/?"
    found = re.fullmatch(form, git_or_nothing(folder, "remote", "get-url", "origin"))
    return f"https://{found[1]}/{found[2]}/commit/" if found else ""


def scratch_repository(folder: Path) -> Path:
    """A repository with one empty commit, which is all that ASV needs outside a checkout."""
    if not (folder / ".git").exists():
        git(Path(), "init", "--quiet", "--", str(folder))
        git(folder, *IDENTITY, "commit", "--allow-empty", "--no-gpg-sign", "-n", "-m", "installed")
    return folder
