"""A real checkout of a commit in a scratch folder, with its tags and its submodules."""

import os
import re
import shutil
from contextlib import suppress
from pathlib import Path

from ...errors import InputError
from .git import WORKING_TREE, git, git_or_nothing, oldest_first, resolve

_SUBMODULE = re.compile(r"(?:^|\0)160000 (\w+) 0\t([^\0]+)")  # its commit and name, in the index


class BuildError(InputError):
    """This commit cannot be measured, though others may."""


def check_out(repository: Path, commit: str, folder: Path) -> None:
    """`WORKING_TREE` is HEAD with the files on disk that git tracks or would track."""
    on_disk = commit == WORKING_TREE
    commit = resolve(repository, "HEAD" if on_disk else commit)
    _borrow_objects(repository, commit, folder)
    if on_disk:
        git(folder, "reset", "--quiet", commit, "--")
        _copy_working_files(repository, folder)
    else:
        git(folder, "checkout", "--quiet", "--detach", commit)
        if lacking := git(folder, "ls-files", "--deleted"):  # git does not fail for that
            raise InputError(f"git could not check out the files {lacking:.200} of {commit:.8}")
    for pinned, name in _SUBMODULE.findall(git(folder, "ls-files", "-z", "--stage")):
        copy = repository / name  # the user's own, which needs no network
        if (copy / ".git").exists() and (on_disk or oldest_first(copy, [pinned])):
            check_out(copy, WORKING_TREE if on_disk else pinned, folder / name)
            continue
        try:
            git(folder, "submodule", "update", "--quiet", "--init", "--recursive", "--", name)
        except InputError as error:
            raise BuildError(f"the submodule {name} cannot be fetched: {error}") from None


def _copy_working_files(repository: Path, folder: Path) -> None:
    listed = git(repository, "ls-files", "-z", "--cached", "--others", "--exclude-standard")
    for name in set(listed.split("\0")):
        original, copy = repository / name, folder / name
        if original.is_file() or original.is_symlink():
            copy.parent.mkdir(parents=True, exist_ok=True)
            # With its time, by which a build knows that a generated file is out of date.
            shutil.copy2(original, copy, follow_symlinks=False)


def _borrow_objects(repository: Path, commit: str, folder: Path) -> None:
    """Make a repository that reads the other's objects, be that shallow, partial or both."""
    # A partial clone fetches the files that it lacks, all at once, when it has to compare them.
    nothing = git(repository, "hash-object", "-t", "tree", os.devnull)
    git(repository, "diff-tree", "-r", "--shortstat", nothing, commit)
    hashing = git(repository, "rev-parse", "--show-object-format")
    git(repository, "init", "--quiet", "--template=", f"--object-format={hashing}", str(folder))
    theirs = repository / git(repository, "rev-parse", "--git-common-dir")
    (folder / ".git/objects/info/alternates").write_bytes(bytes(theirs.resolve() / "objects"))
    with suppress(FileNotFoundError):
        shutil.copy(theirs / "shallow", folder / ".git")
    creation = "--format=create %(refname) %(objectname)"
    if tags := git(repository, "for-each-ref", creation, "refs/tags"):
        git(folder, "update-ref", "--stdin", given=tags + "\n")
    # A submodule's address may be relative to origin's.
    origin = git_or_nothing(repository, "remote", "get-url", "origin") or str(repository)
    git(folder, "remote", "add", "origin", origin)
