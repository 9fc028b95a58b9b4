"""What `asv compare`, `asv continuous` and `asv publish` make of stored results."""

import re
from typing import Any
from unittest.mock import patch

from asv.commands import compare
from asv.commands.publish import Publish
from asv.plugins.git import Git

from .wrapping import wrap

# ASV takes every value for a cost. These are none: they describe the instance or the machine, or
# more is better, or they wander below their tolerance.
BOOKKEEPING = (
    r"environment\.|costs\.FFTPair\.|.*\.track_(seed|started|turn|checksum|fft_pair|jaccard|gap)\b"
)


def install() -> None:
    wrap(compare, "unroll_result", _costs_only)
    wrap(Publish, "run", _publish)


def _costs_only(unroll: Any, name: str, *values: Any) -> Any:
    return [] if re.match(BOOKKEEPING, name) else unroll(name, *values)


def _publish(publish: Any, conf: Any, *args: Any, **options: Any) -> Any:
    conf.regressions_first_commits = {BOOKKEEPING: None, **conf.regressions_first_commits}
    with patch.object(Git, "get_branch_commits", _all_ancestors):
        return publish(conf, *args, **options)


def _all_ancestors(repo: Any, branch: str | None) -> list[str]:
    """ASV follows first parents only, and so drops the commits that a merge brought in."""
    return repo._run_git(["rev-list", "--date-order", repo.get_branch_name(branch), "--"]).split()
