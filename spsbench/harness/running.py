"""Running a profile through ASV."""

import logging
from collections.abc import Iterator
from contextlib import chdir, contextmanager, redirect_stdout
from importlib.resources import files
from pathlib import Path

import pandas as pd
from asv.commands.run import Run
from asv.config import Config
from asv.console import log
from asv.util import UserError

from ..errors import InputError
from .asv_plugin.machines import ENVIRONMENT_LABEL
from .asv_plugin.patches import install
from .asv_plugin.selecting import variables
from .commits.git import own_checkout, resolve, scratch_repository
from .measuring.workers import require_posix
from .races import this_run
from .results.reading import is_race, read_results, select_run

BENCHMARKS = str(files("spsbench_benchmarks"))


def run_profile(
    profile: str, out: Path, machine: str | None, commit: str | None, fresh: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Measure what `out / "asv"` lacks of a profile. Returns all its results, and this run's.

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
    install()
    with (
        chdir(repository),
        variables(SPSBENCH_PROFILE=profile, **{ENVIRONMENT_LABEL: label}),
        _logged_to(out / "asv.log"),
    ):
        try:
            conf = Config.load() if Path("asv.conf.json").exists() else Config()
        except ValueError as error:
            raise InputError(f"ASV cannot read asv.conf.json: {error}") from error
        vars(conf).update(
            environment_type="virtualenv",
            repo=".",
            branches=[full_hash],
            benchmark_dir=BENCHMARKS,
            results_dir=str(out / "asv"),
        )
        Run.run(
            conf,
            env_spec=None if commit else ["existing:same"],
            set_commit_hash=None if commit else full_hash,
            machine=here["machine"],
            skip_successful=not fresh,
            skip_failed=not fresh,
            record_samples=True,
            pull=False,
        )
    results = read_results(out / "asv")
    run = select_run(
        results[results["environment"].str.startswith(label)], here["machine"], full_hash
    )
    if run["job"].eq("build").all():
        raise InputError(f"ASV measured nothing; see {out / 'asv.log'}")
    return results, run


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
