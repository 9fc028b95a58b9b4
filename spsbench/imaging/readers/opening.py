"""Opening a user's file: unpacking it, and putting its name before every complaint."""

import bz2
import gzip
import lzma
import re
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from ...errors import InputError

MAX_UNPACKED_BYTES = 3 * 2**30
_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_OWN_FILE = re.compile(r"(?!__MACOSX/).*[^/]")  # in a zip archive


@contextmanager
def opened(path: Path) -> Iterator[tuple[Path, bytes]]:
    """A file with the content of `path`, unpacked if need be, and its first FITS block of bytes."""
    with _naming(path), ExitStack() as stack:
        if path.is_dir() and (path.suffix.lower() == ".ms" or (path / "table.dat").exists()):
            raise InputError(
                "this is a Measurement Set; export it as UVFITS, as with CASA's exportuvfits"
            )
        if path.exists() and not path.is_file():
            raise InputError("it is not a regular file")
        if stream := _packed_content(path):
            path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "unpacked")
            with stream, path.open("wb") as file:
                while block := stream.read(2**22):
                    file.write(block)
                    if file.tell() > MAX_UNPACKED_BYTES:
                        raise InputError("it unpacks to more than the size limit of 3 GiB")
        yield path, _start(path)


def extra(module: str, purpose: str) -> Any:
    """An optional module, or an error that says what needs it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise InputError(f"{purpose} needs {package} (pip install {package})") from error


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        if start := file.read(2880):
            return start
    raise InputError("the file is empty")


def _packed_content(path: Path) -> Any:
    start = _start(path)
    for magic, unpack in _PACKED.items():
        if start.startswith(magic):
            return unpack(path)
    if start.startswith((b"\x1f\x9d", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf")):
        raise InputError("unpack it first: only gzip, bzip2, xz and zip are read")
    if start.startswith(b"PK"):
        with zipfile.ZipFile(path) as archive:  # an open member outlives it
            names = list(filter(_OWN_FILE.fullmatch, archive.namelist()))
            if len(names) == 1 and path.suffix.lower() != ".npz":
                return archive.open(names[0])
    return None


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
