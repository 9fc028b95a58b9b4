"""Running a profile, or a grid of the paper's problem, through ASV."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import chdir, contextmanager, redirect_stdout
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

import pandas as pd
from asv.commands.run import Run
from asv.console import log
from asv.util import UserError

from ..cases.fourier import FOURIER
from ..errors import InputError
from .asv_plugin.machines import ENVIRONMENT_LABEL
from .asv_plugin.patches import install
from .asv_plugin.planning import Request
from .asv_plugin.selecting import variables
from .commits.git import own_checkout, resolve, scratch_repository
from .measuring.cells import PROFILES, Effort, Plan, instance_count
from .measuring.store import is_asked, measuring_into, request_of
from .measuring.workers import require_posix
from .races import at_sizes, entered, this_run
from .results import kinds
from .results.factors import FAST, PAIRS
from .results.reading import is_race, select_run, stored_in
from .suites import configuration, suites

BENCHMARKS = str(files("spsbench_benchmarks"))
_CLASS_OF_STOP = {"step": "PaperStop", "gap": "EqualAccuracy"}


def grid(
    profile: str,
    sizes: Sequence[int] | None,
    ratios: Sequence[float] | None,
    strategies: Sequence[str] | None,
    stop: str | None,
    instances: int | None,
) -> Plan:
    """The paper's problem over these values. What is not given is as in the timing figure."""
    for ratio in ratios or ():
        if not 0 < ratio <= 1:
            raise InputError(f"--ratio is a share of the spectrum, from above 0 to 1, got {ratio}")
    table = suites()["solves.PaperStop"].table
    of_the_profile = {size for row in table if row.profile == profile for size in row.sizes}
    cases = [FOURIER.at(ratio=ratio) for ratio in ratios or ()] or [FOURIER]
    problems = at_sizes(cases, sizes or of_the_profile or [128, 256])
    stops = [stop] if stop else list(_CLASS_OF_STOP) if strategies else ["step"]
    effort = Effort(instance_count(instances, PROFILES[profile].instances))
    return {
        replace(cell, labels={"suite": _CLASS_OF_STOP[stop], "case": ""}): effort
        for stop in stops
        for cell in entered(problems, strategies or [*PAIRS["published"], FAST], stop, None)
    }


def run_profile(
    profile: str,
    out: Path,
    machine: str | None = None,
    commit: str | None = None,
    fresh: bool = True,
    plan: Plan | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Measure a profile, or else a `plan`, into `out / "asv"`. Returns all results, and this run's.

    A `commit` is built in ASV's virtualenv. Without one, this Python's spsbench is measured.
    A benchmark that fails is no error: the records tell of it.
    """
    require_posix()
    here, out = this_run(machine), out.resolve()
    if is_race(out):
        raise InputError(f"{out} holds a race; choose another --out")
    repository = own_checkout() or scratch_repository(out / ".repository")
    full_hash = resolve(repository, commit or "HEAD")
    label = "virtualenv" if commit else here["environment"].rpartition("-py")[0]
    is_history = profile == "history" and not plan
    install()
    with (
        measuring_into(out, f"spsbench reproduce --profile {profile}", fresh),
        chdir(repository),
        variables({"SPSBENCH_PROFILE": profile, ENVIRONMENT_LABEL: label}),
        _logged_to(out / "asv.log"),
    ):
        conf = configuration(repository)
        vars(conf).update(
            environment_type="virtualenv",
            branches=[full_hash],
            benchmark_dir=BENCHMARKS,
            results_dir=str(out / "asv"),
            request=Request(plan=plan, folder=out),
        )
        Run.run(
            conf,
            bench=["^history.History"] if is_history else [f"^{name}\\." for name in suites()],
            env_spec=None if commit else ["existing:same"],
            set_commit_hash=None if commit else full_hash,
            machine=here["machine"],
            skip_successful=not fresh,
            skip_failed=not fresh,
            record_samples=True,
            pull=False,
        )
    results, request = stored_in(out / "asv"), request_of(out)
    if is_history:
        run = kinds.anchored(results)
    else:
        run = kinds.benchmarks(results)
        run = run.loc[[is_asked(row, request) for row in run.to_dict("records")]]
    if not (run["commit"].eq(full_hash) & run["machine"].eq(here["machine"])).any():
        raise InputError(f"ASV measured nothing; see {out / 'asv.log'}")
    return results, select_run(run, here["machine"], full_hash)


@contextmanager
def _logged_to(path: Path) -> Iterator[None]:
    """ASV prints through the root logger, and would go on printing what others log there."""
    root = logging.getLogger()
    handlers, level = list(root.handlers), root.level
    with path.open("w", encoding="utf-8") as file, redirect_stdout(file):
        log.enable()
        try:
            yield
        except UserError as error:
            raise InputError(f"ASV could not run: {error}; see {path}") from error
        finally:
            root.handlers = handlers
            root.setLevel(level)
