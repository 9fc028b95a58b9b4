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
from .formats import as_text
from .methods import methods
from .pictures import solutions_figure
from .rankings import OVERALL_RULE, overall_table, races_as_text, write_latex

_FILES = ["race.png", "solutions.png", "ranking.csv", "ranking.tex", "overall.csv", "samples.csv"]
_FILES += ["methods.md", "crashes.txt"]


def race_folder(out: Path) -> AbstractContextManager[Folder]:
    """Hold this from before the first solve until `write_race` is done."""
    if not is_race(out) and (holds_asv_results(out) or holds_asv_results(out / "asv")):
        raise InputError(f"a race would hide ASV's results in {out}; choose another folder")
    return owned(out, "race", _FILES, records=[Path(RACE_FILE).parent.name, REQUEST_FILE])


def write_race(solves: pd.DataFrame, folder: Folder, against: str | None = None) -> str:
    """Returns the ranking as text."""
    home, rows = folder.path, timed(tidy(solves))
    ranked = rank(rows, against or None)
    parts = races_as_text(ranked)
    with folder.replacing() as out, theme():
        write_csv(out / "samples.csv", race_samples(solves))
        write_csv(out / "ranking.csv", stored_ranking(ranked), derived=True)
        write_text(out / "methods.md", methods(rows, request_of(home).get("command", "")))
        write_latex(out, ranked)
        if len(parts) > 1:
            table = with_origin(overall(rows, ranked), rows)
            write_csv(out / "overall.csv", table, derived=True)
            rule = fill(OVERALL_RULE, 100)
            parts.append(f"Over all {len(parts)}:\n{as_text(overall_table(table))}\n{rule}")
        if len(crashes := solves[solves["traceback"] != ""].drop_duplicates("traceback")):
            texts = (f"{r.strategy} on {r.problem}:\n{r.traceback}\n" for r in crashes.itertuples())
            write_text(out / "crashes.txt", "\n".join(texts))
            parts.append(f"The tracebacks: {home / 'crashes.txt'}")
        if figure := race_figure(rows):
            save(figure, out / "race.png")
        if figure := solutions_figure(rows, (home / RACE_FILE).parent):
            save(figure, out / "solutions.png")
    return "\n\n".join(parts)
