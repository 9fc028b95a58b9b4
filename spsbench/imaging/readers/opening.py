"""Opening a user's file: unpacking it, and putting its name before every complaint."""

import io
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import IO, Any

from ...errors import InputError

MAX_UNPACKED_BYTES = 3 * 2**30


@contextmanager
def opened(path: Path) -> Iterator[tuple[Path, bytes]]:
    """A file with the content of `path`, unpacked if need be, and its first FITS block of bytes."""
    from xopen import xopen

    with _naming(path), tempfile.TemporaryDirectory() as scratch:
        if (path / "table.dat").exists():
            raise InputError(
                "this is a Measurement Set; export it as UVFITS, as with CASA's exportuvfits"
            )
        if path.exists() and not path.is_file():
            raise InputError("it is not a regular file")
        with _sole_member(path) or xopen(path, "rb", threads=0) as stream:
            start = block = stream.read(2880)
            # Decoders seek and map their file, so they need a plain one.
            if not isinstance(getattr(stream, "raw", None), io.FileIO):
                path = Path(scratch, "unpacked")
                with path.open("wb") as file:
                    while file.write(block):
                        if file.tell() > MAX_UNPACKED_BYTES:
                            raise InputError("it unpacks to more than the size limit of 3 GiB")
                        block = stream.read(2**22)
        if not start:
            raise InputError("the file is empty")
        yield path, start


def extra(module: str, purpose: str) -> Any:
    """An optional module, or an error that says what needs it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise InputError(f"{purpose} needs {package} (pip install {package})") from error


def _sole_member(path: Path) -> IO[bytes] | None:
    """Of a zip archive. An .npz file and a workbook are archives too, but have several."""
    if path.suffix.lower() == ".npz" or not zipfile.is_zipfile(path):
        return None
    with zipfile.ZipFile(path) as archive:  # an open member outlives it
        files = [name for name in archive.namelist() if name[-1] != "/" and "__MACOSX" not in name]
        return archive.open(files[0]) if len(files) == 1 else None


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Decoders raise all kinds at a damaged file. An error stands alone, without their warnings."""
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:
        cause = getattr(error, "strerror", None) or f"it is damaged or unreadable ({error})"
        raise InputError(f"{path}: {cause}") from error
    for category, text in dict.fromkeys((found.category, str(found.message)) for found in caught):
        warnings.warn(f"{path}: {text}", category, stacklevel=2)
