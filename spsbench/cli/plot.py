"""Draw one figure from results or races, for your own paper."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from ..errors import InputError


def declare(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("results", type=Path, nargs="+", help="folders of ASV's results, or of races")
    add("--out", type=Path, required=True, help="the figure: .pdf, .svg, .png, .eps …")
    add("--x", default="size", help="size (the default), ratio, any parameter, strategy, case")
    add(
        "--y",
        default="seconds",
        help="any column. With --x seconds or iterations, gap draws the convergence; with --x "
        "relative or seconds, solved draws the share solved",
    )
    add("--gap", type=float, help="draw the cost of reaching this gap (default: the race's own)")
    add("--against", metavar="STRATEGY", help="draw the paired factor over this strategy")
    add = parser.add_argument_group(
        "which solves (default, of a whole run: the timing figure's)"
    ).add_argument
    add("--case", action="extend", nargs="+", help="a case with all its settings, or one setting")
    add("--strategy", action="extend", nargs="+")
    add("--size", type=int, action="extend", nargs="+")
    add("--stop", nargs=1, choices=["gap", "step"])
    add = parser.add_argument_group("the look (a matplotlibrc is obeyed)").add_argument
    add("--width", type=float, metavar="INCHES", help="a column is about 3.4")
    add("--xlabel")
    add("--ylabel")
    add("--label", action="append", default=[], metavar="NAME=TEXT", help="rename a line")


def run(options: Namespace) -> int:
    import matplotlib as mpl

    from ..harness.report.plotting import PaperFigure, plot, size_for
    from ..harness.results.tidy import tidy
    from ..output.atomic import replacing

    figure = PaperFigure(size_for(options.width), layout="constrained")
    kind = options.out.suffix[1:].lower()
    if kind not in (kinds := figure.canvas.get_supported_filetypes()):
        raise InputError(f"--out must end in one of .{', .'.join(kinds)}, got {options.out.name!r}")
    rows = _chosen(tidy(options.results), options)
    labels = dict(map(_label, options.label))
    choices = {"against": options.against, "gap": options.gap, "labels": labels}
    axes = plot(rows, options.x, options.y, ax=figure.subplots(), **choices)
    axes.set(**{name: text for name in ("xlabel", "ylabel") if (text := getattr(options, name))})
    dpi = 300 if mpl.rcParams["savefig.dpi"] == "figure" else None
    with replacing(options.out) as scratch, mpl.rc_context({"savefig.bbox": "standard"}):
        try:
            figure.savefig(scratch, format=kind, dpi=dpi)
        except (ValueError, RuntimeError) as error:  # a bad formula in a label, or no LaTeX
            raise InputError(f"Matplotlib could not draw it: {error}") from error
    print(f"The figure: {options.out}")
    return 0


def _chosen(rows: Any, options: Namespace) -> Any:
    """Of tidy rows. Each case that is named is drawn, even beside the paper's."""
    import pandas as pd

    from ..harness.report.curves import of_a_whole_run
    from ..harness.results.table import among

    if options.against:
        options.against = among(rows["strategy"], options.against)
    for flag in "strategy", "size", "stop":
        if names := getattr(options, flag):
            is_named = sum(_named(rows, flag, str(name)) for name in names) > 0
            rows = rows[is_named | (rows[flag] == options.against)]
    if not options.case:
        return rows
    cases = [rows[_named(rows, "case", name)] for name in options.case]
    if len(cases) == 1:
        return cases[0]
    narrowed = pd.concat(of_a_whole_run(own, options.x) for own in cases)
    return narrowed[~narrowed.index.duplicated()].assign(suite="")


def _named(rows: Any, flag: str, name: str) -> Any:
    """Which rows have this label, or are a setting of it. A case's label leaves out defaults."""
    from ..variants import family_of, variants

    labels = rows["problem" if flag == "case" else flag].astype(str)
    names = {name, *map(str, variants(name))}
    found = labels.isin(names) | labels.map(family_of).isin(names)
    for variant in variants(name) if flag == "case" else ():
        if set(variant.parameters) <= set(rows):
            settings = rows[list(variant.parameters)] == list(variant.parameters.values())
            matching = labels[(rows["case"] == variant.family) & settings.all(axis=1)]
            found |= labels == min(matching, key=len, default=None)
    if not found.any():
        known = ", ".join(filter(None, labels.unique()))
        raise InputError(f"--{flag} {name} is not in these results, which have {known}")
    return found


def _label(text: str) -> tuple[str, str]:
    """A name may have an = of its own, inside its brackets."""
    at = text.find("]=") + 1 or text.find("=")
    if at <= 0:
        raise InputError(f"--label takes NAME=TEXT, got {text!r}")
    return text[:at], text[at + 1 :]
