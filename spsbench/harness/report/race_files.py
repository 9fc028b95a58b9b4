"""What a race writes beside its solves: tables, pictures and the method."""

from contextlib import AbstractContextManager
from pathlib import Path
from textwrap import fill

import pandas as pd

from ...errors import InputError
from ...output.atomic import write_text
from ...output.figures import save, theme
from ...output.folders import Folder, owned
from ...output.spreadsheets import write_csv
from ..measuring.store import REQUEST_FILE, request_of
from ..results.ranking import overall, rank
from ..results.reading import RACE_FILE, holds_asv_results, is_race
from ..results.samples import race_samples
from ..results.tidy import tidy, timed
from .csv_files import stored_ranking, with_origin
from .figures import race_figure
from .formats import as_latex, as_text
from .methods import methods
from .pictures import solutions_figure
from .rankings import OVERALL_RULE, by_size, each_race, overall_table

_FILES = ["race.png", "solutions.png", "ranking.csv", "ranking.tex", "overall.csv", "samples.csv"]
_FILES += ["methods.md", "crashes.txt"]


def race_folder(out: Path) -> AbstractContextManager[Folder]:
    """Hold this from before the first solve until `write_race` is done."""
    if not is_race(out) and (holds_asv_results(out) or holds_asv_results(out / "asv")):
        raise InputError(f"a race would hide ASV's results in {out}; choose another folder")
    return owned(out, "race", _FILES, records=[Path(RACE_FILE).parent.name, REQUEST_FILE])


def write_race(solves: pd.DataFrame, folder: Folder, against: str | None = None) -> str:
    """Returns the ranking as text."""
    with folder.replacing() as scratch:
        return _write(solves, folder.path, scratch, against)


def _write(solves: pd.DataFrame, home: Path, out: Path, against: str | None) -> str:
    rows = timed(tidy(solves))
    ranked = rank(rows, against or None)
    write_csv(out / "samples.csv", race_samples(solves))
    write_csv(out / "ranking.csv", stored_ranking(ranked), derived=True)
    command = request_of(home).get("command", "")
    write_text(out / "methods.md", methods(rows, command))
    if blocks := by_size(ranked):
        write_text(out / "ranking.tex", as_latex(blocks))
    parts = [f"{title}:\n{as_text(table)}" for title, table in each_race(ranked)]
    if len(parts) > 1:
        table = with_origin(overall(rows, ranked), rows)
        write_csv(out / "overall.csv", table, derived=True)
        parts.append(
            f"Over all {len(parts)}:\n{as_text(overall_table(table))}\n{fill(OVERALL_RULE, 100)}"
        )
    if len(crashes := solves[solves["traceback"] != ""].drop_duplicates("traceback")):
        texts = (f"{r.strategy} on {r.problem}:\n{r.traceback}\n" for r in crashes.itertuples())
        write_text(out / "crashes.txt", "\n".join(texts))
        parts.append(f"The tracebacks: {home / 'crashes.txt'}")
    with theme():
        pictures = solutions_figure(rows, (home / RACE_FILE).parent)
        for name, figure in ("race.png", race_figure(rows)), ("solutions.png", pictures):
            if figure:
                save(figure, out / name)
    return "\n\n".join(parts)
