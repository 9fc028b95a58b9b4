"""Keeping results on a branch of origin, to which several machines may push at once."""

import shutil
import tempfile
from pathlib import Path

from ...errors import InputError
from ...output.atomic import replacing
from ..measuring.records import lines_of, pack
from .git import IDENTITY, git, top_of


def pull(folder: Path, branch: str, results: Path) -> str | None:
    """Add what the `branch` of origin holds to `results`, and return its commit."""
    if not (listed := git(folder, "ls-remote", "origin", f"refs/heads/{branch}")):
        return None
    tip = listed.split()[0]
    git(folder, "fetch", "--quiet", "--no-write-fetch-head", "origin", f"refs/heads/{branch}")
    with tempfile.TemporaryDirectory() as scratch:
        git(top_of(folder), "archive", f"--output={scratch}/all.zip", tip)
        shutil.unpack_archive(f"{scratch}/all.zip", theirs := Path(scratch, "theirs"))
        if not (theirs / "benchmarks.json").exists():
            raise InputError(f"the branch {branch} holds other files than results; name another")
        for file in filter(Path.is_file, theirs.rglob("*")):
            own = results / file.relative_to(theirs)
            if not own.exists():
                with replacing(own) as copy:
                    shutil.copyfile(file, copy)
            elif ".jsonl" in file.suffixes and own.read_bytes() != file.read_bytes():
                plain = file.name.removesuffix(".gz")
                pack(own.with_name(plain), lines_of(file.with_name(plain)))
    return tip


def push(folder: Path, branch: str, results: Path) -> None:
    """If another push came first, take its records in and try again. The checkout is untouched."""
    store, tip = git(folder, "rev-parse", "--absolute-git-dir"), pull(folder, branch, results)
    while True:
        with tempfile.TemporaryDirectory() as scratch:
            apart = {"GIT_DIR": store, "GIT_WORK_TREE": ".", "GIT_INDEX_FILE": f"{scratch}/index"}
            git(results, "add", "--force", "--", ".", ":!.lock", **apart)
            tree = git(results, "write-tree", **apart)
        if tip and tree == git(folder, "rev-parse", f"{tip}^{{tree}}"):
            return
        parents = ["-p", tip] if tip else []
        commit = git(folder, *IDENTITY, "commit-tree", tree, *parents, "-m", "Add results")
        try:
            git(folder, "push", "--quiet", "origin", f"{commit}:refs/heads/{branch}")
            return
        except InputError:
            refused_at, tip = tip, pull(folder, branch, results)
            if tip == refused_at:  # no other push is to blame
                raise
