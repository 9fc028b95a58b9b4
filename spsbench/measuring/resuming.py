"""An output folder in which an unfinished run goes on, and a finished one is set aside."""

import hashlib
import itertools
import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import distributions
from pathlib import Path

from ..io.atomic import claimed, write_json

FORMAT = 1


@contextmanager
def resuming(out: Path, name: str, what: object, this_code: bool = True) -> Iterator[Path]:
    """Yields `out / name`. It holds an earlier run only if that had the same `what` and setting."""
    with claimed(out):
        folder, state = out / name, {"format": FORMAT, "fingerprint": _digest(what, this_code)}
        try:
            resumes = json.loads((out / "run.json").read_text()) == state | {"finished": False}
        except (FileNotFoundError, ValueError):
            resumes = False
        if resumes:
            print("Resuming an interrupted run.", file=sys.stderr)
        elif folder.exists() and any(folder.iterdir()):
            kept = next(p for k in itertools.count(1) if not (p := out / f"{name}.{k}").exists())
            folder.rename(kept)
            print(f"Earlier results were moved to {kept}.", file=sys.stderr)
        folder.mkdir(exist_ok=True)
        write_json(out / "run.json", state | {"finished": False})
        yield folder
        write_json(out / "run.json", state | {"finished": True})


def _digest(what: object, this_code: bool) -> str:
    settings = [os.environ.get(name) for name in ("SPSBENCH_THREADS", "SPSBENCH_FFT")]
    digest = hashlib.sha256(repr((what, settings)).encode())
    if this_code:
        digest.update(repr(sorted({f"{d.name} {d.version}" for d in distributions()})).encode())
        for file in sorted(Path(__file__).parents[1].rglob("*.py")):
            digest.update(file.read_bytes())
    return digest.hexdigest()
