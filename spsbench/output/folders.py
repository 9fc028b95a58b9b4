"""Who owns the files of an output folder.

A hidden file lists what each command wrote there. A command may replace or delete its own files,
and no others.
"""

import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from .atomic import write_json
from .released import REPLACEABLE, released_files

LIST, _LOCK, _SCRATCH = ".spsbench-files", ".spsbench-lock", ".spsbench-scratch"


@dataclass(frozen=True)
class Folder:
    """A locked folder, as one command sees it. `owners` has the command of each listed name."""

    path: Path
    command: str
    owners: dict[str, str]

    @property
    def files(self) -> list[str]:
        """The names in this command's latest result."""
        return sorted(name for name, owner in self.owners.items() if owner == self.command)

    @contextmanager
    def replacing(self) -> Iterator[Path]:
        """Yield an empty folder, whose files then replace this command's earlier result, whole.

        If the block fails, or writes a name that is someone else's, the earlier result stays.
        """
        scratch = self.path / _SCRATCH
        shutil.rmtree(scratch, ignore_errors=True)  # of a run that was killed
        scratch.mkdir()
        try:
            yield scratch
            self._move_in(scratch)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)

    def _move_in(self, scratch: Path) -> None:
        written = (file for file in scratch.rglob("*") if file.is_file())
        names = sorted(file.relative_to(scratch).as_posix() for file in written)
        self._require(names, self.command)
        stale = set(self.files) - set(names)
        self._list(names, self.command)  # first, so that a crash leaves no file without an owner
        for name in names:
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)
            (scratch / name).replace(self.path / name)
        for name in stale:
            self._delete(name)
        if stale:
            write_json(self.path / LIST, self.owners)

    def _require(self, names: Iterable[str], owner: str) -> None:
        """Refuse unless each name is free, or is the owner's."""
        for name in names:
            file, holder = self.path / name, self.owners.get(name)
            if os.path.lexists(file) and holder not in (owner, REPLACEABLE.format(owner)):
                whose = "another command wrote it" if holder else "spsbench did not write it"
                raise InputError(
                    f"{file} is in the way, and {whose}; move it, or choose another folder"
                )
            for parent in Path(name).parents[:-1]:
                if (step := self.path / parent).is_symlink() or step.is_file():
                    raise InputError(f"{step} is in the way of a folder; move it")

    def _list(self, names: Iterable[str], owner: str) -> None:
        self.owners.update(dict.fromkeys(names, owner))
        write_json(self.path / LIST, dict(sorted(self.owners.items())))

    def _delete(self, name: str) -> None:
        """With the subfolders that this empties."""
        (self.path / name).unlink(missing_ok=True)
        del self.owners[name]
        with suppress(OSError):
            os.removedirs((self.path / name).parent)  # up to the folder, which holds the list


@contextmanager
def owned(
    path: Path, command: str, needs: Iterable[str] = (), records: Iterable[str] = ()
) -> Iterator[Folder]:
    """Lock a folder for a command, which then writes its result by `Folder.replacing`.

    It is refused at once if another run has the folder, or if a name that the result `needs` is
    someone else's. `records` names the files or subfolders that the command writes in place.
    """
    with _locked(path):
        folder = Folder(path, command, _owners_in(path))
        folder._require(needs, command)
        if records := list(records):
            owner = f"{command} records"  # so that no result replaces them
            folder._require(records, owner)
            folder._list(records, owner)
        yield folder


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """The system lifts the lock when a process dies. A run that writes nothing leaves nothing."""
    from filelock import FileLock, Timeout

    is_new = not path.exists()
    path.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(path / _LOCK).acquire(timeout=0)
    except Timeout:
        raise InputError(f"another run is writing to {path}; wait, or choose another") from None
    with lock:
        try:
            yield
        finally:
            with suppress(OSError):
                (path / _LOCK).unlink()
                if is_new:
                    path.rmdir()


def _owners_in(path: Path) -> dict[str, str]:
    """Of the names that exist. A list may come from a clone, so it reaches nothing outside."""
    try:
        listed = dict(json.loads((path / LIST).read_bytes()))
    except FileNotFoundError:
        listed = released_files(path)
    except (ValueError, TypeError):
        raise InputError(f"{path / LIST} is damaged; delete it") from None
    return {
        name: owner
        for name, owner in listed.items()
        if (path / name).exists() and (path / name).parent.resolve().is_relative_to(path.resolve())
    }
