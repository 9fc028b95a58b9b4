"""Paths in text that leaves this machine."""

import re
from pathlib import Path

_START = r"(?<![\w.~/…)\]])"  # not inside a relative path, a URL or a fraction


def without_private_paths(text: str) -> str:
    """Make each absolute path relative to the working folder, or else start with `~`.

    One outside both keeps only its last part, after `…/`.
    """
    for folder, short in (Path.cwd(), ""), (Path.home(), "~/"):
        if folder.parent != folder:
            start = _START + re.escape(str(folder))
            text = re.sub(rf"{start}/", short, text)
            text = re.sub(rf"{start}(?![\w-]|\.\w)", short[:1] or ".", text)
    return re.sub(rf"{_START}(?:/[\w.@+~-]+)+/(?=[\w.])", "…/", text)
