"""A table that the manual quotes names the commit and the machine that measured it."""

from pathlib import Path

import pandas as pd

from spsbench.commits.git import differs_from, git
from spsbench.io.spreadsheets import write_csv
from spsbench.measuring.machines import machine_named
from spsbench.results.samples import COMMIT_DIGITS, FORMAT


def stamp() -> dict[str, object]:
    checkout = Path(__file__).parent
    commit = git(checkout, "rev-parse", "HEAD")[:COMMIT_DIGITS]
    if differs_from(checkout, "HEAD"):
        commit = f"modified-{commit}"
    return {"machine": machine_named()["machine"], "commit": commit, "format": FORMAT}


def write_stamped(file: Path, table: pd.DataFrame) -> None:
    write_csv(file, table.assign(**stamp()))
