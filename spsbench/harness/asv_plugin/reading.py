"""What `asv show` and `asv publish` make of stored results."""

import itertools
import math
import tempfile
from pathlib import Path
from typing import Any

from asv.console import log
from asv.plugins.git import Git
from asv.util import human_value

from .selecting import with_results_in


def measured_cells(original: Any, results: Any, benchmark: dict[str, Any]) -> tuple[str, Any]:
    """A line for each, in place of the table of the whole grid."""
    if not benchmark["params"]:
        return original(results, benchmark)
    values = results.get_result_value(benchmark["name"], benchmark["params"])
    lines = [
        f"({', '.join(params)}): {human_value(value, benchmark['unit'])}"
        for params, value in zip(itertools.product(*benchmark["params"]), values, strict=True)
        if _was_tried(value)
    ]
    return f"{len(lines)} measured, by {', '.join(benchmark['param_names'])}", "\n".join(lines)


def publish(original: Any, conf: Any, *args: Any, **options: Any) -> Any:
    """From the records, so that the results of all releases share their graphs."""
    from ...results.history import history_table
    from ...results.reading import read_results
    from ..pages import finish_site
    from .staging import placed, redraw_thumbnails, stage

    results = read_results(conf.results_dir, condensed=True)
    results, notes = placed(results, Path(conf.repo), conf.branches)
    for note in notes:
        log.warning(note)
    conf.regressions_first_commits = {".*": None}  # `finish_site` brings the history's own steps
    # ASV follows first parents only, and so would drop the commits that a merge brought in.
    first_parents, Git.get_branch_commits = Git.get_branch_commits, _all_ancestors
    try:
        with tempfile.TemporaryDirectory() as folder:
            tiles = stage(results, history := history_table(results), Path(folder))
            original(with_results_in(conf, folder), *args, **options)
    finally:
        Git.get_branch_commits = first_parents
    redraw_thumbnails(Path(conf.html_dir), tiles)
    finish_site(Path(conf.html_dir), Path(conf.repo), results, history, notes)


def _all_ancestors(repo: Any, branch: str | None) -> list[str]:
    return repo._run_git(["rev-list", "--date-order", repo.get_branch_name(branch), "--"]).split()


def _was_tried(value: float | None) -> bool:
    return value is None or not math.isnan(value)
