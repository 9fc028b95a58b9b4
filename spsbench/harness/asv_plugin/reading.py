"""What `asv show` and `asv publish` make of stored results."""

import itertools
import math
import shlex
from pathlib import Path
from typing import Any

from asv.console import log
from asv.util import human_value

from ...errors import InputError
from ..commits.git import top_of


def measured_cells(original: Any, results: Any, benchmark: dict[str, Any]) -> tuple[str, Any]:
    """A line for each, in place of the table of the whole grid. One that failed is None.

    The grid is the stored one: on today's, ASV would call the cells of a newer solver failed.
    """
    if not (axes := results.get_result_params(benchmark["name"])):
        return original(results, benchmark)
    values = results.get_result_value(benchmark["name"], axes)
    lines = [
        f"({', '.join(params)}): {human_value(value, benchmark['unit'])}"
        for params, value in zip(itertools.product(*axes), values, strict=True)
        if value is None or not math.isnan(value)
    ]
    return f"{len(lines)} measured, by {', '.join(benchmark['param_names'])}", "\n".join(lines)


def publish(_: Any, conf: Any, range_spec: str | None = None, pull: bool = True) -> None:
    """The site that `spsbench site` writes. ASV pulls no local repository."""
    from ..site.building import write_site

    if not (folder := Path(conf.repo)).is_dir():
        raise InputError(f'the site needs "repo" to be a folder, such as ".", not {conf.repo}')
    shown = shlex.split(range_spec or "") or [name or "HEAD" for name in conf.branches]
    for sentence in write_site(Path(conf.results_dir), top_of(folder), Path(conf.html_dir), shown):
        log.warning(sentence)
    log.info(f"The site is in {conf.html_dir}. To view it: asv preview")
