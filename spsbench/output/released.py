"""The files that releases up to 536e58a wrote, which kept no list of them. The table is frozen."""

import re
from pathlib import Path

# A file of this name may be replaced, but is never deleted: users keep their own among them.
REPLACEABLE = "released {}"

_RECORD = rb'^\{"format": ?\d'
_TABLE = rb"^.*,format\b"
_MARKS = {
    "index.html": rb'<link rel="icon" href="data:,">\n<title>',
    "index.json": rb'"project_url": ?"report/index.html"',
    "asv.js": rb"asv",
    "asv/benchmarks.json": rb'"version": 2',
    "run.json": rb'(?s)"format".*"finished"',
    "solves/race.jsonl": _RECORD,
    "journal.jsonl": _RECORD,
    "summary.json": rb'(?s)^\{\s*"format": 1,.*"lambda1"',
    "solution.npz": rb"format\.npy",
    "gate.json": rb'^\{\s*"format": 1,',
    "gate.md": rb"^#+ Speed gate",
    "samples.csv": _TABLE,
    "summary.csv": _TABLE,
    "ranking.csv": _TABLE,
    "history.csv": _TABLE,
    "sweep.csv": _TABLE,
}
_MARK_WITHIN = 2**22  # bytes

_OF_RACES = "index.html ranking.csv ranking.tex overall.csv race_samples.csv races.png races.pdf"
_OF_BENCHMARKS = """
samples.csv summary.csv other_samples.csv other_summary.csv factors.csv outside.csv goals.csv
machines.csv history.csv ranking.csv overall.csv index.html timing.png timing.pdf timing.svg
strategies.png strategies.pdf strategies.svg ratio.png ratio.pdf gain.png gain.pdf machines.png
machines.pdf profile.png profile.pdf convergence.png convergence.pdf recovery.png recovery.pdf
quality.png quality.pdf grain.png grain.pdf
"""
_OF_A_RACE = """
samples.csv ranking.csv ranking.tex overall.csv methods.md crashes.txt race.png solutions.png
"""
_OF_A_SOLVE = """
summary.json solution.npz components.png components.csv sparse.fits smooth.fits residual.fits
restored.fits
"""
_OF_A_SITE = """
index.html index.json info.json error.html history.csv regressions.json regressions.xml asv.css
asv.js asv_ui.js graphdisplay.js jquery.flot.axislabels.js pages.js regressions.css regressions.js
summarygrid.js summarylist.css summarylist.js swallow.ico swallow.png graphs/**/*.json vendor/*
report/*
"""
_REPORT, _SITE = REPLACEABLE.format("report"), REPLACEABLE.format("site")
# Where all these files have their marks, the names are the owner's. A later row outranks others.
_RELEASED = [
    ("index.html ranking.csv", _REPORT, _OF_RACES),
    ("index.html history.csv", _REPORT, "index.html history.csv"),
    ("index.html samples.csv summary.csv", _REPORT, _OF_BENCHMARKS),
    ("asv/benchmarks.json", "report records", "asv.log example.npz .repository"),
    ("run.json", "report records", "run.json"),
    ("solves/race.jsonl", "race records", "solves run.json"),
    ("solves/race.jsonl samples.csv", "race", _OF_A_RACE),
    ("journal.jsonl", "sweep records", "journal.jsonl"),
    ("journal.jsonl sweep.csv", "sweep", "sweep.csv sweep.png"),
    ("summary.json solution.npz", "solve", _OF_A_SOLVE),
    ("gate.json gate.md", "gate", "gate.json gate.md"),
    ("index.json asv.js", _SITE, _OF_A_SITE),
]


def released_files(folder: Path) -> dict[str, str]:
    """The owner of each file that a release wrote in this folder."""
    marked = {name for name, mark in _MARKS.items() if _has_mark(folder / name, mark)}
    return {
        file.relative_to(folder).as_posix(): owner
        for witnesses, owner, patterns in _RELEASED
        if marked.issuperset(witnesses.split())
        for pattern in patterns.split()
        for file in folder.glob(pattern)
    }


def _has_mark(file: Path, mark: bytes) -> bool:
    if not file.is_file():
        return False
    with file.open("rb") as stream:
        return bool(re.search(mark, stream.read(_MARK_WITHIN)))
