"""`asv publish` writes the site that `spsbench site` does."""

import shlex
from pathlib import Path
from typing import Any

from asv.console import log

from ...commits.git import top_of
from ...errors import InputError


def publish(_: Any, conf: Any, range_spec: str | None = None, pull: bool = True) -> None:
    """From the records, so that all releases share their graphs. ASV pulls no local repository."""
    from ..site import write_site

    if not Path(conf.repo).is_dir():
        raise InputError(
            f'the site needs "repo" to be a folder, such as ".", but it is {conf.repo}'
        )
    branches = [name or "HEAD" for name in conf.branches]
    shown = shlex.split(range_spec) if range_spec else branches
    repository, out = top_of(Path(conf.repo)), Path(conf.html_dir)
    for sentence in write_site(Path(conf.results_dir), repository, out, shown):
        log.warning(sentence)
    log.info(f"The site is in {out}. To view it: asv preview")
