"""Running pip, also in an environment that has none."""

import re
import subprocess
import sys
import tempfile
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from ...errors import InputError
from ..measuring.environment import clean_environment
from .git import TEXT

# pip's own words around the error of a build, which say nothing of its cause.
_PIPS_WORDS = re.compile(
    r"subprocess-exited|originates from|metadata-generation|Encountered error|not pip|See above|"
    r"Failed (building|to build)|Could not build|did not run successfully|exit code|"
    r"^($|WARNING|note|hint|\[notice)|(lines|end) of output|failed-wheel-build"
)
_ERROR = re.compile(r"[\w.]*(error|exception)", re.IGNORECASE)
_FOLDERS = re.compile(r"(?<![\w:/])/(?:[\w.+-]+/)+")


def pip(*arguments: str | Path) -> str:
    """Its output, or an `InputError` with the cause."""
    command = [sys.executable, *_program(), "--disable-pip-version-check", *arguments]
    done = subprocess.run(
        command, env=clean_environment(), capture_output=True, stdin=subprocess.DEVNULL, **TEXT
    )
    if done.returncode:
        raise InputError(_cause(done.stderr))
    return done.stdout


@cache
def require_working_pip() -> None:
    """Build an empty package. If that fails too, as without a network, no commit is to blame."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "pyproject.toml").write_text('[project]\nname = "empty"\nversion = "1"\n')
        try:
            pip("install", "--no-deps", "--target", Path(folder, "built"), folder)
        except InputError as error:
            raise InputError(f"pip cannot build even an empty package here: {error}") from None


def _program() -> list[str]:
    """An environment made by uv has no pip. ASV needs virtualenv, which carries one."""
    if find_spec("pip"):
        return ["-m", "pip"]
    from virtualenv.seed.wheels.embed import get_embed_wheel

    if not (wheel := get_embed_wheel("pip", "{}.{}".format(*sys.version_info))):
        raise InputError("pip is needed to build a commit; install it in this environment")
    return [str(wheel.path / "pip")]


def _cause(log: str) -> str:
    """The last error of the log, without folders, as it is stored with the results."""
    lines = [line for line in map(str.strip, log.splitlines()) if not _PIPS_WORDS.search(line)]
    start = max((k for k, line in enumerate(lines) if _ERROR.match(line)), default=-4)
    return _FOLDERS.sub("", " ".join(lines[start:][:4]))[:600]
