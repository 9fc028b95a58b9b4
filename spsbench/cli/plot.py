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
    add("--y", default="seconds", help="any column; --x seconds --y gap draws the convergence")
    add("--against", metavar="STRATEGY", help="draw the paired factor over this strategy")
    add = parser.add_argument_group(
        "which solves (default, of a whole run: the timing figure's)"
    ).add_argument
    add("--case", action="extend", nargs="+", help="a case with all its settings, or one setting")
    add("--strategy", action="extend", nargs="+")
    add("--size", type=int, action="extend", nargs="+")
    add("--stop", choices=["gap", "step"])
    add = parser.add_argument_group("the look (a matplotlibrc is obeyed)").add_argument
    add("--width", type=float, metavar="INCHES", help="a column is about 3.4")
    add("--xlabel")
    add("--ylabel")
    add("--label", action="append", default=[], metavar="NAME=TEXT", help="rename a line")


def run(options: Namespace) -> int:
    import matplotlib as mpl
    from matplotlib.figure import Figure

    from ..io.atomic import replacing
    from ..report.plotting import plot, size_for
    from ..results.table import tidy

    figure, kind = (
        Figure(size_for(options.width), layout="constrained"),
        options.out.suffix[1:].lower(),
    )
    if kind not in (kinds := figure.canvas.get_supported_filetypes()):
        raise InputError(f"--out must end in one of .{', .'.join(kinds)}, got {options.out.name!r}")
    rows = _chosen(tidy(options.results), options)
    labels = dict(map(_label, options.label))
    axes = plot(
        rows, options.x, options.y, against=options.against, ax=figure.subplots(), labels=labels
    )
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
    from ..cases.catalogue import todays_name
    from ..results.reading import with_todays_names
    from ..results.table import among
    from ..variants import variants

    rows = with_todays_names(rows)
    if options.against:
        options.against = among(rows["strategy"], options.against)
    for flag, column in ("case", "problem"), ("strategy", "strategy"), ("size",) * 2, ("stop",) * 2:
        if not (wanted := getattr(options, flag)):
            continue
        values, keep = rows[column].astype(str), rows[column] == options.against
        for name in map(str, [wanted] if flag == "stop" else wanted):
            names = {todays_name(name), *map(str, variants(name))}
            found = values.isin(names) | values.str.partition("[")[0].isin(names)
            if flag == "case":
                found |= _at_its_defaults(rows, name)
            if not found.any():
                known = ", ".join(filter(None, values.unique()))
                raise InputError(f"--{flag} {name} is not in these results, which have {known}")
            keep |= found
        rows = rows[keep]
    return rows


def _at_its_defaults(rows: Any, name: str) -> Any:
    """The rows of a setting by their columns, as its name leaves out a default value."""
    from ..variants import variants

    found = rows["case"] == ""
    for variant in variants(name):
        if set(variant.parameters) <= set(rows):
            same = rows[list(variant.parameters)] == list(variant.parameters.values())
            found |= (rows["case"] == variant.family) & same.all(axis=1)
    return found


def _label(text: str) -> tuple[str, str]:
    """A name may have an = of its own, inside its brackets."""
    at = text.find("]=") + 1 or text.find("=")
    if at <= 0:
        raise InputError(f"--label takes NAME=TEXT, got {text!r}")
    return text[:at], text[at + 1 :]
