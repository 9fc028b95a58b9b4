"""A real checkout of a commit in a scratch folder, with its tags and its submodules."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

from ..errors import InputError
from .git import git, oldest_first, resolve

SUBMODULE = "160000"  # git's mode for one


class BuildError(InputError):
    """This commit cannot be measured, though others may."""


def check_out(repository: Path, commit: str | None, folder: Path) -> None:
    """None is HEAD with the files as they are on disk."""
    wanted = resolve(repository, commit or "HEAD")
    _fetch_files(repository, wanted)
    _borrow_objects(repository, folder)
    git(folder, "checkout", "--quiet", "--detach", wanted)
    if lacking := git(folder, "ls-files", "--deleted").splitlines():  # git does not fail for that
        raise InputError(f"git could not check out {lacking[0]} of the commit {wanted[:8]}")
    for entry in git(folder, "ls-files", "-z", "--stage").split("\0"):
        details, _, name = entry.partition("\t")
        if details.startswith(SUBMODULE):
            _submodule(repository, name, details.split()[1], folder, commit is None)
    if commit is None:
        for name in git(folder, "ls-files", "-z").split("\0"):
            if (folder / name).is_file() and not (repository / name).exists():
                (folder / name).unlink()
        copy_working_files(repository, Path(), folder)


def copy_working_files(repository: Path, source: Path, folder: Path) -> None:
    """Those that git tracks or would track."""
    which = "--cached", "--others", "--exclude-standard"
    for name in git(repository, "ls-files", "-z", *which, "--", str(source)).split("\0"):
        original, copy = repository / name, folder / name
        if original.is_file() or original.is_symlink():
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.unlink(missing_ok=True)
            shutil.copy(original, copy, follow_symlinks=False)


def _fetch_files(repository: Path, commit: str) -> None:
    """A partial clone fetches the files that it lacks, all at once, when it has to compare them."""
    nothing = git(repository, "hash-object", "-t", "tree", os.devnull)
    git(repository, "diff-tree", "-r", "--shortstat", nothing, commit)


def _borrow_objects(repository: Path, folder: Path) -> None:
    """Make a repository that reads the other's objects, be that shallow, partial or both."""
    asked = "--show-object-format", "--git-common-dir"
    hashing, common = git(repository, "rev-parse", *asked).split("\n")
    theirs, ours = repository / common, folder / ".git"
    git(repository, "init", "--quiet", "--template=", f"--object-format={hashing}", str(folder))
    (ours / "objects/info/alternates").write_bytes(os.fsencode(theirs.resolve() / "objects"))
    with suppress(FileNotFoundError):
        shutil.copy(theirs / "shallow", ours)
    tags = git(repository, "for-each-ref", "--format=create %(refname) %(objectname)", "refs/tags")
    git(folder, "update-ref", "--stdin", lines=tags.splitlines())
    origin = str(repository)
    with suppress(InputError):  # a submodule's address may be relative to it
        origin = git(repository, "remote", "get-url", "origin")
    git(folder, "remote", "add", "origin", origin)


def _submodule(repository: Path, name: str, commit: str, folder: Path, on_disk: bool) -> None:
    """From the user's own copy where that has the commit, which needs no network."""
    own = repository / name
    if (own / ".git").exists() and (on_disk or oldest_first(own, [commit])):
        check_out(own, None if on_disk else commit, folder / name)
        return
    try:
        git(folder, "submodule", "update", "--quiet", "--init", "--recursive", "--", name)
    except InputError as error:
        raise BuildError(f"the submodule {name} cannot be fetched: {error}") from None
