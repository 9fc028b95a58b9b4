"""A real checkout of a commit in a scratch folder, with its tags and its submodules."""

import shutil
from contextlib import suppress
from pathlib import Path

from ..errors import InputError
from .git import git, oldest_first


def check_out(repository: Path, commit: str | None, folder: Path) -> None:
    """None is HEAD with the files as they are on disk."""
    wanted = commit or git(repository, "rev-parse", "HEAD")
    git(repository, "clone", "--quiet", "--shared", "--no-checkout", ".", str(folder))
    if not oldest_first(folder, [wanted]):  # a shallow repository shares only its branches
        git(folder, "fetch", "--quiet", "--update-shallow", "origin", wanted)
    git(folder, "checkout", "--quiet", "--detach", wanted)
    with suppress(InputError):  # a submodule's address may be relative to it
        git(folder, "remote", "set-url", "origin", git(repository, "remote", "get-url", "origin"))
    for entry in git(folder, "ls-files", "-z", "--stage").split("\0"):
        details, _, name = entry.partition("\t")
        if details.startswith("160000"):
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


def _submodule(repository: Path, name: str, commit: str, folder: Path, on_disk: bool) -> None:
    """From the user's own copy where that has the commit, which needs no network."""
    own = repository / name
    if (own / ".git").exists() and (on_disk or oldest_first(own, [commit])):
        check_out(own, None if on_disk else commit, folder / name)
    else:
        git(folder, "submodule", "update", "--quiet", "--init", "--recursive", "--", name)
