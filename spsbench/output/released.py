"""The files that releases up to 536e58a wrote, which kept no list of them. The table is frozen."""

import re
from pathlib import Path

_RECORD = rb'^\{"format": ?\d'
_SUMMARY = rb'^\{\s*"format": 1,'
_PAGE = rb'<link rel="icon" href="data:,">\n(?s:.*)spsbench'
_SITE = rb'"project_url": ?"report/index.html"'
_PAPER_CSV = rb"^size,ratio,strategy,stop,.*,format\b"
_MARK_WITHIN = 2**22  # bytes


def _figures(names: str) -> str:
    return " ".join(f"{name}.{kind}" for name in names.split() for kind in ("png", "pdf"))


_OF_ANY_REPORT = "index.html ranking.csv ranking.tex overall.csv race_samples.csv history.csv "
_OF_ANY_REPORT += _figures("races history")
_OF_BENCHMARKS = (
    "samples.csv summary.csv other_samples.csv other_summary.csv factors.csv outside.csv goals.csv "
    "machines.csv timing.svg strategies.svg "
) + _figures(
    "timing strategies ratio gain machines profile convergence recovery quality grain claim cost "
    "real regimes"
)
_OF_A_RACE = (
    "samples.csv ranking.csv ranking.tex overall.csv methods.md crashes.txt race.png solutions.png"
)
_OF_A_SOLVE = (
    "summary.json solution.npz components.png components.csv sparse.fits smooth.fits residual.fits "
    "restored.fits"
)
_OF_A_SITE = (
    "index.html index.json info.json error.html history.csv regressions.json regressions.xml "
    "asv.css asv.js asv_ui.js graphdisplay.js jquery.flot.axislabels.js pages.js regressions.css "
    "regressions.js summarygrid.js summarylist.css summarylist.js swallow.ico swallow.png "
    "graphs/**/*.json vendor/*.min.js vendor/jquery.flot.orderBars.js vendor/bootstrap.min.css "
) + " ".join(f"report/{name}" for name in f"{_OF_ANY_REPORT} {_OF_BENCHMARKS}".split())

# Where a file matches the mark, the names belong to the owner. A later row outranks an earlier.
_RELEASED = [
    ("index.html", _PAGE, "report", _OF_ANY_REPORT),
    ("summary.csv", _PAPER_CSV, "report", _OF_BENCHMARKS),
    ("other_summary.csv", rb"^suite,.*,format\b", "report", _OF_BENCHMARKS),
    ("asv/benchmarks.json", rb'"version": 2', "report records", "asv.log example.npz .repository"),
    ("solves/race.jsonl", _RECORD, "race", _OF_A_RACE),
    ("solves/race.jsonl", _RECORD, "race records", "solves run.json"),
    ("run.json", rb'(?s)"format".*"finished"', "report records", "run.json"),
    ("journal.jsonl", _RECORD, "sweep", "sweep.csv sweep.png"),
    ("journal.jsonl", _RECORD, "sweep records", "journal.jsonl"),
    ("summary.json", _SUMMARY + rb'(?s:.*)"lambda1"', "solve", _OF_A_SOLVE),
    ("gate.json", _SUMMARY, "gate", "gate.json gate.md"),
    ("index.json", _SITE, "site", _OF_A_SITE),
]


def released_files(folder: Path) -> dict[str, str]:
    """The owner of each file that a release wrote in this folder."""
    return {
        file.relative_to(folder).as_posix(): owner
        for marked, mark, owner, patterns in _RELEASED
        if _has_mark(folder / marked, mark)
        for pattern in patterns.split()
        for file in folder.glob(pattern)
    }


def _has_mark(file: Path, mark: bytes) -> bool:
    if not file.is_file():
        return False
    with file.open("rb") as stream:
        return bool(re.search(mark, stream.read(_MARK_WITHIN)))
