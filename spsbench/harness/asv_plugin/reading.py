"""What `asv compare`, `asv continuous` and `asv publish` make of stored results."""

import re
import tempfile
from pathlib import Path
from typing import Any
from unittest.mock import patch

from asv.commands import compare
from asv.commands.publish import Publish
from asv.console import log
from asv.plugins.git import Git

from .wrapping import wrap

# ASV takes every value for a cost. These are none: they describe the instance or the machine, or
# more is better, or they wander below their tolerance.
NO_COSTS = (
    r"environment\.|.*\.FFTPair\.|.*\.track_(seed|started|turn|checksum|fft_pair|jaccard|gap)\b"
)


def install() -> None:
    wrap(compare, "unroll_result", _costs_only)
    wrap(Publish, "run", _publish)


def _costs_only(unroll: Any, name: str, *values: Any) -> Any:
    return [] if re.match(NO_COSTS + r"|history\..*seconds", name) else unroll(name, *values)


def _publish(publish: Any, conf: Any, *args: Any, **options: Any) -> Any:
    """From the records, so that the results of all releases share their graphs."""
    from ..graphs import finish_page, placed, stage
    from ..history import STEP
    from ..results import read_results

    results, notes = placed(read_results(conf.results_dir), Path(conf.repo), conf.branches)
    for note in notes:
        log.warning(note)
    conf.regressions_first_commits = {r"(?!history\.)": None, **conf.regressions_first_commits}
    conf.regressions_thresholds = conf.regressions_thresholds or {".*": STEP - 1}
    with (
        tempfile.TemporaryDirectory() as folder,
        patch.object(conf, "results_dir", folder),
        patch.object(Git, "get_branch_commits", _all_ancestors),
    ):
        tiles = stage(results, Path(folder))
        publish(conf, *args, **options)
    finish_page(Path(conf.html_dir), results, tiles, notes)


def _all_ancestors(repo: Any, branch: str | None) -> list[str]:
    """ASV follows first parents only, and so drops the commits that a merge brought in."""
    return repo._run_git(["rev-list", "--date-order", repo.get_branch_name(branch), "--"]).split()
