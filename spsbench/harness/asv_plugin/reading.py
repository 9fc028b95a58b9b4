"""What `asv show` and `asv publish` make of stored results."""

import itertools
import math
from pathlib import Path
from typing import Any

from asv.console import log
from asv.util import human_value

from ...errors import InputError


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

    if not Path(conf.repo).is_dir():
        raise InputError(f'the site needs "repo" to be a folder, such as ".", not {conf.repo}')
    news, sentences = write_site(conf, range_spec)
    log.flush()
    for sentence in sentences:
        print(f"Warning: {sentence}")
    print(f"{news}\nThe site is in {conf.html_dir}. To view it: asv preview")
