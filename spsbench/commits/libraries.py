"""The libraries that two commits declare or pin differently, each in a folder for its side."""

import json
import tomllib
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from importlib.metadata import distributions
from pathlib import Path

from packaging.requirements import InvalidRequirement, Requirement
from packaging.utils import canonicalize_name

from ..errors import InputError
from ..measuring.workers import Side
from .git import git
from .installer import pip
from .project import Project
from .trees import OWN, built_in

LISTS = "constraints.txt", "requirements.txt"
LOCKS = "uv.lock", "poetry.lock", "pdm.lock", "pylock.toml"
Needs = dict[str, set[str]]  # the requirements on each library


def needs_of(project: Project, commit: str | None, side: Side) -> Needs:
    """What a commit declares, and what it pins of that or of the libraries installed here."""
    repository, source, tree = project.repository, project.source, side.folders[0]

    def text(path: Path) -> str:
        with suppress(InputError, OSError):
            if commit is None:
                return (repository / path).read_text(encoding="utf-8-sig", errors="replace")
            content = git(repository, "cat-file", "blob", f"{commit}:{path.as_posix()}")
            return content.removeprefix("\ufeff")
        return ""

    declared = [need for built in built_in(tree) for need in built.requires or ()]
    if source == OWN:
        declared += _toml(text(Path("pyproject.toml"))).get("project", {}).get("dependencies", [])
    pinned = []
    for folder in {Path()} if source == OWN else {Path(), source}:
        for line in "\n".join(text(folder / name) for name in LISTS).splitlines():
            pinned.append(line.partition(" #")[0].partition(" --hash")[0].strip(" \\"))
        for lock in (_toml(text(folder / name)) for name in LOCKS):
            packages = lock.get("package", lock.get("packages", []))
            versions = defaultdict(list)  # a lock may hold several, for other Pythons
            for package in filter(lambda package: "version" in package, packages):
                versions[package["name"]].append(package["version"])
            pinned += [f"{name}=={own[0]}" for name, own in versions.items() if len(own) == 1]
    needs, used = _by_library(declared), _versions(None)
    for name, pins in _by_library(pinned).items():
        if name in needs or name in used:
            needs[name] |= pins
    # The project itself is built from its commit, and spsbench is the judge.
    own = {"spsbench", *_versions(tree)}
    return {name: wanted for name, wanted in needs.items() if name not in own}


def with_own_libraries(
    sides: list[Side], needs: list[Needs], scratch: Path
) -> tuple[list[Side], list[dict[str, str | None]]]:
    """The sides, and each library on which they differ, with its version at base and at head."""
    differing = {name for own in needs for name in own if needs[0].get(name) != needs[1].get(name)}
    installed, changed, versions = _versions(None), [], []
    for side, own in zip(sides, needs, strict=True):
        wanted = sorted(need for name in differing for need in own.get(name, ()))
        folder = scratch / f"libraries-{len(list(scratch.glob('libraries-*')))}"
        try:
            if missing := _missing(wanted):
                pip("install", "--no-deps", "--target", folder, *missing)
                side = replace(side, folders=(*side.folders, folder))
        except InputError as error:
            raise InputError(
                f"pip could not install the libraries of {side.name}: {error}; --same-libraries "
                "runs both sides on those installed here"
            ) from None
        changed.append(side)
        versions.append(installed | _versions(folder))
    base, head = versions
    names = sorted(name for name in base | head if base.get(name) != head.get(name))
    return changed, [{"name": n, "base": base.get(n), "head": head.get(n)} for n in names]


def _missing(wanted: list[str]) -> list[str]:
    """What pip would add to the libraries here to meet these requirements."""
    if not wanted:
        return []
    report = json.loads(pip("install", "--dry-run", "--quiet", "--report=-", *wanted))
    direct = {canonicalize_name(Requirement(n).name): n for n in wanted if Requirement(n).url}
    found = (entry["metadata"] for entry in report["install"])
    return [direct.get(canonicalize_name(m["name"]), f"{m['name']}=={m['version']}") for m in found]


def _by_library(lines: list[str]) -> Needs:
    needs: Needs = defaultdict(set)
    for line in lines:
        with suppress(InvalidRequirement):
            need = Requirement(line)
            if not need.marker or need.marker.evaluate({"extra": ""}):
                need.marker = None
                needs[canonicalize_name(need.name)].add(str(need))
    return needs


def _versions(folder: Path | None) -> dict[str, str]:
    """Of what is installed in `folder`, or here."""
    found = list(built_in(folder) if folder else distributions())
    return {canonicalize_name(it.name): it.version for it in reversed(found) if it.name}


def _toml(text: str) -> dict:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return {}
