"""The libraries that two commits declare or pin differently, each in a folder for its side."""

import json
import re
import sys
import tomllib
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from importlib.metadata import distributions
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import Any

from packaging.requirements import InvalidRequirement, Requirement
from packaging.utils import canonicalize_name

from ...errors import InputError
from ..measuring.workers import Side
from .checkouts import check_out
from .installer import pip
from .project import Project
from .trees import OWN, built_in

LISTS = "constraints.txt", "requirements.txt"
LOCKS = "uv.lock", "poetry.lock", "pdm.lock", "pylock.toml"


def with_own_libraries(project: Project, commits: list[str], sides: list[Side]) -> Iterator[Side]:
    """Base and head, each with its own version of any library on which their needs differ."""
    needs = list(map(partial(_needs, project), commits, sides))
    differing = {need.name for need in needs[0] ^ needs[1]}
    for side, needed in zip(sides, needs, strict=True):
        try:
            if missing := _missing([need for need in needed if need.name in differing]):
                folder = Path(mkdtemp(dir=project.scratch))
                pip("install", "--no-deps", "--target", folder, *missing)
                side = replace(side, folders=(*side.folders, folder))
        except InputError as error:
            raise InputError(
                f"pip could not install the libraries of {side.name}: {error}; --same-libraries "
                "runs both sides on those installed here"
            ) from None
        yield side


def changed_libraries(*sides: Side) -> list[dict[str, str | None]]:
    """Each library on which base and head differ, with its two versions."""
    base, head = (_versions(*side.folders[1:], *sys.path) for side in sides)
    names = sorted({name for name, _ in base.items() ^ head.items()})
    return [{"name": name, "base": base.get(name), "head": head.get(name)} for name in names]


def _needs(project: Project, commit: str, side: Side) -> set[Requirement]:
    """What a commit declares, and what it pins of that or of the libraries installed here."""
    declared = [need for built in built_in(side.folders[0]) for need in built.requires or ()]
    with TemporaryDirectory() as scratch:
        check_out(project.repository, commit, checkout := Path(scratch))
        if project.source == OWN:
            about = _toml(checkout / "pyproject.toml").get("project", {})
            declared += about.get("dependencies", [])
        pins = {*_parsed(_pins(checkout)), *_parsed(_pins(checkout / project.source))}
    needs = set(_parsed(declared))
    used = {need.name for need in needs} | set(_versions(*sys.path))
    # The project itself is built from its commit, and spsbench is the judge.
    used -= {"spsbench", *_versions(*side.folders)}
    return {need for need in needs | pins if need.name in used}


def _pins(folder: Path) -> Iterator[str]:
    for name in LISTS:
        yield from re.sub(r"( #| --hash|\\$).*", "", _text(folder / name), flags=re.M).splitlines()
    for name in LOCKS:
        lock = _toml(folder / name)
        packages = lock.get("package", lock.get("packages", []))
        counts = Counter(package["name"] for package in packages)  # several, for other Pythons
        for package in packages:
            if "version" in package and counts[package["name"]] == 1:
                yield "{name}=={version}".format_map(package)


def _parsed(lines: Iterable[str]) -> Iterator[Requirement]:
    """Those that are requirements, and that apply here."""
    for line in lines:
        with suppress(InvalidRequirement):
            need = Requirement(line)
            if not need.marker or need.marker.evaluate({"extra": ""}):
                need.name, need.marker = canonicalize_name(need.name), None
                yield need


def _missing(wanted: list[Requirement]) -> list[str]:
    """What pip would add to the libraries here to meet these requirements."""
    if not wanted:
        return []
    report = json.loads(pip("install", "--dry-run", "--quiet", "--report=-", *map(str, wanted)))
    direct = {need.name: str(need) for need in wanted if need.url}
    found = _parsed("{name}=={version}".format_map(it["metadata"]) for it in report["install"])
    return [direct.get(need.name, str(need)) for need in found]


@cache
def _versions(*folders: str | Path) -> dict[str, str]:
    """Of each library, the first that is installed in these folders."""
    found = [library.metadata for library in distributions(path=list(map(str, folders)))]
    return {canonicalize_name(it["Name"]): it["Version"] for it in reversed(found) if it["Name"]}


def _text(file: Path) -> str:
    return file.read_text("utf-8-sig", "replace") if file.is_file() else ""


def _toml(file: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(_text(file))
    except tomllib.TOMLDecodeError:
        return {}
