"""A table that the manual quotes names the commit and the machine that measured it."""

from pathlib import Path

import pandas as pd

from spsbench.harness.commits.git import git
from spsbench.harness.measuring.machines import machine_named
from spsbench.harness.results.samples import COMMIT_DIGITS, FORMAT
from spsbench.output.spreadsheets import write_csv


def stamp() -> dict[str, object]:
    commit = git(Path(__file__).parent, "rev-parse", "HEAD")[:COMMIT_DIGITS]
    return {"machine": machine_named()["machine"], "commit": commit, "format": FORMAT}


def write_stamped(file: Path, table: pd.DataFrame) -> None:
    write_csv(file, table.assign(**stamp()))
