"""A table that the manual quotes names the commit and the machine that measured it."""

from pathlib import Path

import pandas as pd

from spsbench.commits.git import git
from spsbench.io.spreadsheets import write_csv
from spsbench.measuring.machines import machine_named


def write_stamped(file: Path, table: pd.DataFrame) -> None:
    commit = git(Path(__file__).parent, "rev-parse", "HEAD")[:12]
    write_csv(file, table.assign(machine=machine_named()["machine"], commit=commit, format=1))
