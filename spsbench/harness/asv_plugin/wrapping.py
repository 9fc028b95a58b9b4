"""Putting a function of ours around one of ASV's."""

import inspect
from collections.abc import Callable
from typing import Any

from asv.util import UserError

from ...model.errors import InputError


def wrap(owner: Any, name: str, wrapper: Callable[..., Any]) -> None:
    """Calls of `owner.name` become `wrapper(original, ...)`, with the same arguments."""
    original = getattr(owner, name)

    def wrapped(*args: Any, **options: Any) -> Any:
        try:
            return wrapper(original, *args, **options)
        except InputError as error:
            raise UserError(str(error)) from error

    bound = isinstance(inspect.getattr_static(owner, name), classmethod | staticmethod)
    setattr(owner, name, staticmethod(wrapped) if bound else wrapped)
