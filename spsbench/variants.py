"""A case or a strategy, as a name or a function, with some of its keyword parameters set."""

import ast
import inspect
import itertools
import math
import re
import sys
import traceback
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from .errors import InputError, nearest
from .fingerprint import fingerprint
from .interruptions import raise_if_interrupted

MAX_COMBINATIONS = 10_000
MAX_TEXT = 60  # characters of a value in a name
NONE = "none"
_IN_A_FILE = re.compile(r"\.py:\w+$", re.IGNORECASE)
_BRACKETS = re.compile(r"(.*?)\[(\s*(?:\w+\s*=.*)?)\]", re.DOTALL)


@dataclass(frozen=True, eq=False, repr=False)
class Variant:
    """`target` is a registered name, FILE.py:NAME or a function. A `label` replaces its name."""

    target: str | Callable[..., Any]
    parameters: Mapping[str, Any] = field(default_factory=dict)
    label: str = ""

    def __str__(self) -> str:
        return with_parameters(self.family, self.parameters)

    def __repr__(self) -> str:
        """As an argument of `race`."""
        text = repr(self.target) if isinstance(self.target, str) else _name_of(self.target)
        if values := "".join(f", {name}=[{value!r}]" for name, value in self.parameters.items()):
            text = f"spsbench.vary({text}{values})"
        return f"{{{self.label!r}: {text}}}" if self.label else text

    @property
    def family(self) -> str:
        """Its name without the parameters."""
        return self.label or _name_of(self.target)

    @property
    def is_registered(self) -> bool:
        return isinstance(self.target, str) and not _IN_A_FILE.search(self.target)

    @property
    def file(self) -> Path | None:
        """That of FILE.py:NAME."""
        if self.is_registered or not isinstance(self.target, str):
            return None
        file = Path(self.target.rpartition(":")[0]).resolve()
        if not file.is_file():
            raise InputError(f"there is no file {file.name} in {file.parent}")
        return file

    @property
    def digest(self) -> str:
        """Of its parameters, and of its target: a function, or a name and its file as it is now."""
        target = self.target if callable(self.target) else _name_of(self.target)
        source = self.file and self.file.read_bytes()
        return fingerprint(target, source, sorted(self.parameters.items()))

    def function(self) -> Callable[..., Any]:
        """The target, if that is not a registered name."""
        if not isinstance(self.target, str):
            return self.target
        file, name = self.file, self.target.rpartition(":")[2]
        assert file
        module = _loaded(file, file.read_bytes())
        if not callable(found := getattr(module, name, None)):
            known = [name for name, value in vars(module).items() if inspect.isfunction(value)]
            raise InputError(f"{file.name} has no function {name!r}{nearest(name, known)}")
        return found


CaseOrStrategy = str | Callable[..., Any] | Variant
CasesOrStrategies = CaseOrStrategy | Iterable[Any] | Mapping[str, Any]


def vary(target: CasesOrStrategies, /, **values: Any) -> list[Variant]:
    """List the settings of a case or a strategy, to race them against each other.

    Parameters
    ----------
    target : str, callable, or entries of another `vary`
        The case or the strategy, by its name or as a function.
    **values
        For each of its keyword parameters, a list of values or a single one.

    Returns
    -------
    list
        An entry for each combination of the values. `race` and `solve` take such entries.

    Raises
    ------
    InputError
        If a list is empty, or there are more than 10,000 combinations.

    Examples
    --------
    >>> import spsbench as sb
    >>> [str(entry) for entry in sb.vary("fourier", ratio=[0.1, 0.5], radius=2)]
    ['fourier[ratio=0.1,radius=2]', 'fourier[ratio=0.5,radius=2]']
    """
    axes = {name: _axis(name, value) for name, value in values.items()}
    if math.prod(map(len, axes.values())) > MAX_COMBINATIONS:
        raise InputError(f"that is past the limit of {MAX_COMBINATIONS:,} combinations")
    return [
        replace(variant, parameters={**variant.parameters, **dict(zip(axes, point, strict=True))})
        for variant in variants(target)
        for point in itertools.product(*axes.values())
    ]


def variants(given: Any) -> list[Variant]:
    """From a name, "NAME[a=1,b=[2,3]]", a function, a list of those, or a dict that labels them."""
    if isinstance(given, Variant):
        return [given]
    if isinstance(given, str) and (found := _BRACKETS.fullmatch(given.strip())):
        return vary(Variant(found[1].strip()), **_parsed(found[2], given))
    if isinstance(given, str) or callable(given):
        return [Variant(given)]
    if isinstance(given, Mapping):
        return [replace(one, label=str(key)) for key in given for one in variants(given[key])]
    if isinstance(given, Iterable):
        return [variant for entry in given for variant in variants(entry)]
    raise InputError(f"expected a name, a function or an entry of vary(), got {given!r}")


def one_variant(given: Any) -> Variant:
    if len(found := variants(given)) != 1:
        raise InputError(f"expected one setting here, got {len(found)}; only a race takes several")
    return found[0]


def with_parameters(family: str, parameters: Mapping[str, Any]) -> str:
    """The name of a setting, such as fourier[ratio=0.1]."""
    words = ",".join(f"{name}={_text(value)}" for name, value in parameters.items())
    return f"{family}[{words}]" if words else family


def family_of(label: str) -> str:
    """fourier[ratio=0.1] is a setting of fourier."""
    found = _BRACKETS.fullmatch(label)
    return found[1] if found else label


def without_parameter(label: str, name: str) -> str:
    """fourier[ratio=0.1,radius=2] without its ratio is fourier[radius=2]."""
    if not (found := _BRACKETS.fullmatch(label)):
        return label
    words = [word for word in re.split(r",(?=\w+=)", found[2]) if not word.startswith(f"{name}=")]
    return f"{found[1]}[{','.join(words)}]" if words else found[1]


def keywords(function: Callable[..., Any]) -> dict[str, Any]:
    """The parameters after the first two arguments, with their defaults."""
    own = list(inspect.signature(function).parameters.values())[2:]
    return {p.name: p.default for p in own if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}


def check_parameters(name: str, function: Callable[..., Any], given: Mapping[str, Any]) -> None:
    """Refuse what the function could not be called with."""
    try:
        inspect.signature(function).bind(None, None, **given)
    except TypeError as error:
        known = list(keywords(function))
        cause = f"cannot be called with two arguments and its parameters: {error}"
        for unknown in sorted(set(given) - set(known))[:1]:
            cause = f"has no parameter {unknown!r}{nearest(unknown, known)}"
        raise InputError(f"{name} {cause}; it takes {', '.join(known) or 'none'}") from None


def plain(value: Any) -> Any:
    """A parameter's value as a table can hold it. pandas would read None or "None" as missing."""
    value = value.item() if isinstance(value, np.generic) else value
    if value is None:
        return NONE
    return value if isinstance(value, int | float | str) else _text(value)


def _axis(name: str, values: Any) -> list[Any]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        return [values]
    if not (axis := list(itertools.islice(values, MAX_COMBINATIONS + 1))):
        raise InputError(f"the parameter {name!r} has no values")
    return [value.item() if isinstance(value, np.generic) else value for value in axis]


def _parsed(text: str, whole: str) -> dict[str, list[Any]]:
    """Values are Python's literals, and a bare word is a string. Only a list is an axis."""

    def value(node: Any) -> Any:
        if isinstance(node, ast.List):
            return list(map(value, node.elts))
        return node.id if isinstance(node, ast.Name) else ast.literal_eval(node)

    try:
        call: Any = ast.parse(f"f({text})", mode="eval").body
        values = {word.arg: value(word.value) for word in call.keywords}
        return {name: one if isinstance(one, list) else [one] for name, one in values.items()}
    except (SyntaxError, ValueError, AttributeError):
        raise InputError(f"cannot read {whole!r}; write it as NAME[a=1,b=[2,3]]") from None


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    text = _name_of(value) if callable(value) else " ".join(str(value).split())
    is_whole = len(text) <= MAX_TEXT and "..." not in text and " at 0x" not in text
    if is_whole or isinstance(value, str):
        return text
    return f"{type(value).__name__}-{fingerprint(value)[:6]}"


def _name_of(target: Any) -> str:
    if isinstance(target, str):
        return Path(target).name if _IN_A_FILE.search(target) else target
    function = getattr(target, "func", target)  # of a `partial`
    return getattr(function, "__name__", type(function).__name__).strip("<>")


def forget_files() -> None:
    """Run each named file again at its next use, as it may read others while it loads."""
    _loaded.cache_clear()


@cache
def _loaded(file: Path, source: bytes) -> ModuleType:
    """Run this version of the file, under a top-level name of its own.

    It can import what lies beside it. Unlike `runpy`'s module, it stays importable, which a
    solver's own pool of processes needs.
    """
    name = file.stem.replace(".", "_")
    while name in sys.modules or name in sys.stdlib_module_names:
        if getattr(sys.modules.get(name), "__file__", None) == str(file):
            break
        name += "_"
    if str(file.parent) not in sys.path:
        sys.path.append(str(file.parent))
    spec = spec_from_file_location(name, file)
    assert spec
    module = sys.modules[name] = module_from_spec(spec)
    try:  # from the source, as cached bytecode misses an edit within the same second
        exec(compile(source, str(file), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        raise InputError(f"{file.name} failed to import: {described(error, name)}") from error
    return module


def described(error: BaseException, module: str) -> str:
    """The error, and the last place in the package of `module` that it passed through.

    If a signal caused it, that is raised instead.
    """
    raise_if_interrupted()
    package, place = module.partition(".")[0], ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        if frame.f_globals.get("__name__", "").partition(".")[0] == package:
            place = f" at {Path(frame.f_code.co_filename).name}:{line}, in {frame.f_code.co_name}"
    return f"{error!r:.300}{place}"


def module_of(function: Any) -> str:
    return getattr(getattr(function, "func", function), "__module__", None) or ""
