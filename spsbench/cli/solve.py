"""Split your measurements, or an image, into a sparse and a smooth component."""

import os
import re
import signal
import sys
import time
import warnings
from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction, Namespace
from collections import defaultdict
from contextlib import ExitStack, suppress
from pathlib import Path

from ..errors import InputError
from ..imaging import posing
from ..imaging.readers.inputs import Reading, read_input
from ..imaging.separating import Separation, finish
from ..imaging.solutions import ALL_FILES, write_solution
from ..imaging.stages import Stages
from ..interruptions import interruptible
from ..output.folders import owned
from ..solvers.registry import DEFAULT_STRATEGY, find
from ..solvers.run import HALT
from ..solvers.solving import MAX_ITERATIONS

BAR_AFTER = 2.0  # seconds
FAILED, INTERRUPTED = 2, 130  # exit statuses


def declare(parser: ArgumentParser) -> None:
    kinds = "an image, a spectrum, UVFITS, a table or an .npz file; several share their settings"
    parser.add_argument("inputs", type=Path, nargs="+", metavar="input", help=kinds)
    folder = "folder for the outputs, with a subfolder for each of several inputs"
    parser.add_argument("--out", type=Path, required=True, help=folder)
    parser.add_argument("--strategy", default=DEFAULT_STRATEGY, help="see 'spsbench strategies'")
    limit = "seconds for choosing, solving and refitting; then the best so far is written"
    parser.add_argument("--time-limit", type=float, help=limit)
    declare_solving(parser)
    declare_files(parser)


def declare_solving(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("solving").add_argument
    add("--stop", choices=["gap", "step"], default="gap", help="default: gap")
    add("--tol", type=float, help="default: 1e-6 for the gap, 1e-4 for the step")
    add("--max-iterations", type=int, default=MAX_ITERATIONS, help="default: %(default)s")
    add("--threads", type=int, help="default: 1")


def declare_files(parser: ArgumentParser) -> None:
    """The options that make a problem of a file."""
    add = parser.add_argument_group("reading a file").add_argument
    add("--shape", type=_shape, help="ROWSxCOLUMNS of the image behind a table or UVFITS")
    add("--hdu", help="which image or table of a FITS or TIFF file, by number or name")
    add("--column", help="which signal of a spectrum's file, by name or number")
    add("--row", type=int, help="which row of a FITS file that has a spectrum in each, from 1")
    add("--unweighted", action="store_true", help="ignore columns or planes of errors and flags")
    add("--decimal", choices=["point", "comma"], help="a table's decimal mark, if it is ambiguous")
    add("--ratio", type=float, help="first sample this share of an image's spectrum")
    add("--seed", type=int, default=0, help="of that sampling (default: 0)")
    add("--psf", type=Path, help="a picture of the blur that the image has undergone")
    add("--keep-blank", action="store_true", help="take a frame of zeros or gaps of -1 as data")
    add("--pixel", help="for visibilities: a pixel's size, such as 0.25mas")
    add("--uv-min", type=float, help="leave out baselines shorter than this many wavelengths")
    add = parser.add_argument_group("the model of a file").add_argument
    auto = "choose what is not given (the default), or take the paper's weights"
    add("--auto", action=BooleanOptionalAction, default=True, help=auto)
    add("--refit", action=BooleanOptionalAction, help="undo the threshold's bias; on under --auto")
    add("--scale", type=float, help="detail finer than about this many pixels is not smooth")
    add("--threshold", type=float, help="a spike must stand this many noise deviations high")
    add("--nonnegative", action=BooleanOptionalAction, help="whether spikes must be positive")
    add("--edges", choices=["free", "wrap", "reflect"], help="of the smooth part")
    add("--alpha1", type=float, help="in place of --threshold (0.08 under --no-auto)")
    add("--alpha2", type=float, help="in place of --scale (0.5 under --no-auto)")
    add("--lambda1", type=float, help="in place of --alpha1")
    add("--lambda2", type=float, help="in place of --alpha2")


def run(options: Namespace) -> int:
    """The status is the worst of all: 1 for a result that is in doubt, and 2 for no result."""
    from ..solvers.progress import telling_of_compiling

    find(options.strategy)
    folders = _folders(options.inputs, options.out)
    outputs = {(folder / name).resolve() for folder in folders for name in ALL_FILES}
    for source in filter(None, [*options.inputs, options.psf]):
        if source.resolve() in outputs:
            raise InputError(f"the output would replace {source}; choose another --out")
    with telling_of_compiling():
        if len(folders) == 1:
            return _solve(options.inputs[0], options.out, options)
        options.out.mkdir(parents=True, exist_ok=True)  # a bad folder must show before any work
        return _solve_each(folders, options)


def _folders(inputs: list[Path], out: Path) -> list[Path]:
    """Each is named by its file's stem, after those of its folders that the others do not share."""
    if len(inputs) == 1:
        return [out]
    common = os.path.commonpath([path.absolute().parent for path in inputs])
    names = [
        re.sub(r"[\\/]|^\.", "_", os.path.relpath(path.parent / path.stem, common))
        for path in inputs
    ]
    if len(set(map(str.casefold, names))) < len(inputs):
        raise InputError("two inputs have the same stem, and would share a folder; rename one")
    return [out / name for name in names]


def _options_by_input(options: Namespace) -> dict[Path, Namespace]:
    """Spectra share their settings with spectra, pictures with pictures, and so on."""
    reading = Reading(**posing.among(vars(options), vars(Reading())))
    series = defaultdict(list)
    for path in options.inputs:
        # What is wrong with an input is told when it is solved.
        with suppress(InputError), warnings.catch_warnings(action="ignore"):
            y = read_input(path, reading).y
            series[y.ndim, y.dtype.kind].append(path)
    shared: dict[Path, Namespace] = {}
    for paths in series.values():
        shared |= dict.fromkeys(paths, Namespace(**posing.options_for_all(paths, vars(options))))
    return shared


def _solve_each(folders: list[Path], options: Namespace) -> int:
    shared = _options_by_input(options)
    by_status = defaultdict(list)
    for path, folder in zip(options.inputs, folders, strict=True):
        print(f"{path}:", flush=True)
        try:
            # A warning of an earlier input comes again, and an interruption is no input's fault.
            with warnings.catch_warnings(), interruptible():
                status = _solve(path, folder, shared.get(path, options))
        except Exception as error:
            cause = str(error).removeprefix(f"{path}: ") or type(error).__name__
            print(f"spsbench: error: {path}: {cause}", file=sys.stderr)
            status = FAILED
        if status == INTERRUPTED:
            return status
        by_status[status].append(str(path))
    print(f"Solved {len(by_status[0])} of {len(folders)} inputs without a fault.")
    for status, fate in (1, "In doubt"), (FAILED, "Not solved"):
        if status in by_status:
            print(f"{fate}: {', '.join(by_status[status])}")
    return max(by_status)


def _solve(path: Path, out: Path, options: Namespace) -> int:
    with owned(out, "solve", ALL_FILES) as folder:
        stages = Stages(options.time_limit, BAR_AFTER)
        problem = posed(path, options, stages)
        with ExitStack() as stack, interruptible({signal.SIGINT: _halt}):
            stack.callback(HALT.clear)
            found = finish(problem, stages, vars(options))
            is_interrupted = HALT.is_set()
        seconds = time.perf_counter() - stages.start

        from ..imaging.writing import write_images

        note = _note(found)
        title = path.name + (", refitted" if found.refitted else "")
        with folder.replacing() as scratch:
            write_solution(scratch, found, vars(options) | {"input": path}, seconds)
            names = write_images(scratch, title, found, note)
    print(f"{note}\nWrote {', '.join(names)} to {out}.")
    return INTERRUPTED if is_interrupted else int(bool(found.doubts) or not found.result.converged)


def _halt(*_: object) -> None:
    """The first Ctrl-C ends the solve or the refit at its best so far, and a second the command."""
    if HALT.is_set():
        raise KeyboardInterrupt
    HALT.set()


def _note(found: Separation) -> str:
    result = found.result
    problem = found.posed.problem
    state = "converged" if result.converged else "NOT converged"
    method = f" ({result.method})" if result.method else ""
    effort = "" if result.iterations is None else f" after {result.iterations} iterations"
    note = (
        f"{result.strategy}{method}, {state}{effort}: objective "
        f"{result.objective:.9g}, gap {result.gap:.1e}; λ1 = {problem.lambda1:.6g}, "
        f"λ2 = {problem.lambda2:.6g}."
    )
    if found.refitted:
        note += " The parts shown are refitted, without the threshold's bias."
    if found.posed.beam:
        note += " They are seen through the beam that the header states."
    note += f" Unexplained: {100 * found.unexplained:.3g} % of the data's sum of squares."
    if found.reduced_chi2 is not None:
        note += f" Reduced χ² {found.reduced_chi2:.3g} over {problem.y.size:,} samples."
    return note


def posed(path: Path, options: Namespace, stages: Stages | None = None) -> posing.Posed:
    found = posing.posed(path, vars(options), stages or Stages())
    if found.flags:
        print(f"Chosen, as flags that repeat this run: {' '.join(found.flags)}", flush=True)
    return found


def _shape(text: str) -> tuple[int, ...]:
    if not (sides := re.fullmatch(r"\s*(\d+)\s*(?:[xX×,]\s*(\d+)\s*)?", text)):
        raise ArgumentTypeError(f"expected rows and columns, as in 64x64, got {text!r}")
    return int(sides[1]), int(sides[2] or sides[1])
