"""All that the plug-in changes in ASV, which has no hooks for any of it.

That is why pyproject.toml allows only the tested version of ASV, and the tests run the real one.
"""

import inspect
from collections.abc import Callable
from functools import cache, wraps
from typing import Any

from asv.benchmarks import Benchmarks
from asv.commands import asv_profiling, compare, find, run, show
from asv.commands.continuous import Continuous
from asv.commands.publish import Publish
from asv.environment import ExistingEnvironment
from asv.machine import Machine
from asv.results import Results
from asv.util import UserError

from ...errors import InputError
from . import comparing, continuous, machines, measuring, reading, selecting, summaries


@cache
def install() -> None:
    # Pairing and records. ASV times one cell after another, and keeps no solve whole.
    for command in run, find, asv_profiling:
        wrap(command, "run_benchmarks", measuring.run_benchmarks)

    # Verdicts. ASV takes different instances for repeats, and measures one commit after the other.
    wrap(Continuous, "run", continuous.run)
    wrap(compare.Compare, "print_table", comparing.print_stored)

    # What is skipped and stored. ASV skips a whole benchmark for one stored cell, and files
    # modified code, a dry run's records and a bisection's as if they were the commit's run. It
    # would remove a run and leave its records.
    wrap(run.Run, "run", selecting.run)
    wrap(find.Find, "run", selecting.without_storing)
    wrap(Results, "rm", summaries.remove)

    # Which benchmarks there are. ASV asks the commit under test, which lacks today's cases.
    wrap(Benchmarks, "discover", selecting.discover)

    # Names in the results. ASV asks questions on a new machine, and stores the host's name and
    # the interpreter's path.
    wrap(Machine, "load", machines.load_without_asking)
    wrap(Machine, "save", machines.save_if_new)
    wrap(ExistingEnvironment, "__init__", machines.initialise_without_path)
    ExistingEnvironment.name = property(machines.environment_name)

    # What is shown. ASV lists every cell of a grid, measured or not, and its site knows nothing
    # of an anchor.
    wrap(show, "format_benchmark_result", reading.measured_cells)
    wrap(Publish, "run", reading.publish)


def wrap(owner: Any, name: str, wrapper: Callable[..., Any]) -> None:
    """Calls of `owner.name` become `wrapper(original, ...)`, with the same arguments."""
    original = getattr(owner, name)

    @wraps(original)
    def wrapped(*args: Any, **options: Any) -> Any:
        try:
            return wrapper(original, *args, **options)
        except InputError as error:
            raise UserError(str(error)) from error

    setattr(owner, name, staticmethod(wrapped) if inspect.ismethod(original) else wrapped)
