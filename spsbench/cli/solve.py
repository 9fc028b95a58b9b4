"""Split your measurements, or an image, into a sparse and a smooth component."""

import re
import time
from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction, Namespace
from pathlib import Path
from typing import Any

import numpy as np

from ..imaging import posing, sky
from ..io.angles import ANGLES
from ..io.solutions import FILES, FITS_FILES, write_solution
from ..model.errors import InputError
from ..solvers.registry import DEFAULT_STRATEGY, find
from ..solvers.solving import MAX_ITERATIONS, solve

BAR_AFTER = 2.0  # seconds


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("input", type=Path, help="an image, UVFITS, a table or an .npz file")
    parser.add_argument("--out", type=Path, required=True, help="folder for the outputs")
    parser.add_argument("--strategy", default=DEFAULT_STRATEGY, help="see 'spsbench strategies'")
    declare_problem(parser)


def declare_problem(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("reading").add_argument
    add("--shape", type=_shape, help="ROWSxCOLUMNS of the image behind a table or UVFITS")
    add("--hdu", help="which image of a FITS or TIFF file, by number or name (default: the first)")
    add("--decimal", choices=["point", "comma"], help="a table's decimal mark, if it is ambiguous")
    add("--ratio", type=float, help="first sample this share of an image's spectrum")
    add("--seed", type=int, default=0, help="of that sampling (default: 0)")
    add("--psf", type=Path, help="a picture of the blur that the image has undergone")
    add("--pixel", help="for visibilities: a pixel's size, such as 0.25mas")
    add("--uv-min", type=float, help="leave out baselines shorter than this many wavelengths")
    add = parser.add_argument_group("the model").add_argument
    add("--auto", action="store_true", help="choose what is not given; always on for visibilities")
    add("--scale", type=float, help="detail finer than about this many pixels is not smooth")
    add("--threshold", type=float, help="a spike must stand this many noise deviations high")
    add("--nonnegative", action=BooleanOptionalAction, help="whether spikes must be positive")
    add("--edges", choices=["wrap", "reflect"], help="of the smooth part (default: wrap)")
    add("--alpha1", type=float, help="in place of --threshold (default: 0.08)")
    add("--alpha2", type=float, help="in place of --scale (default: 0.5)")
    add("--lambda1", type=float, help="in place of --alpha1")
    add("--lambda2", type=float, help="in place of --alpha2")
    add = parser.add_argument_group("solving").add_argument
    add("--stop", choices=["gap", "step"], default="gap", help="default: gap")
    add("--tol", type=float, help="default: 1e-6 for the gap, 1e-4 for the step")
    add("--max-iterations", type=int, default=MAX_ITERATIONS, help="default: %(default)s")
    add("--threads", type=int, help="default: 1")


def run(options: Namespace) -> int:
    from ..solvers.progress import telling_of_compiling

    find(options.strategy)
    for source in filter(None, (options.input, options.psf)):
        if source.resolve() in [(options.out / name).resolve() for name in FILES + FITS_FILES]:
            raise InputError(f"the output would replace {source}; choose another --out")
    start = time.perf_counter()
    with telling_of_compiling():
        found = posed(options.input, options)
        given, field, settings, problem = found.given, found.field, found.settings, found.problem
        noise_known = bool(field and field.seen.noise_known)
        options.out.mkdir(parents=True, exist_ok=True)  # a bad folder must show before a long solve
        limits = {"max_iterations": options.max_iterations, "threads": options.threads}
        result = solve(
            problem, options.strategy, options.stop, options.tol, **limits, progress=BAR_AFTER
        )

    details: dict[str, Any] = {"input": options.input.name, "seconds": time.perf_counter() - start}
    details |= {
        name: getattr(options, name) for name in ("stop", "tol", "ratio", "seed", "hdu", "uv_min")
    }
    details |= {"psf": options.psf and options.psf.name, "edges": settings.edges or "wrap"}
    details |= {"scale": settings.scale, "threshold": settings.threshold}
    state = "converged" if result.converged else "NOT converged"
    strategy = result.strategy + f" ({result.method})" * bool(result.method)
    note = (
        f"{strategy}, {state} after {result.iterations} iterations: objective "
        f"{result.objective:.9g}, gap {result.gap:.1e}; λ1 = {problem.lambda1:.6g}, "
        f"λ2 = {problem.lambda2:.6g}."
    )
    if field:
        details["pixel_mas"] = field.pixel / ANGLES["mas"]
    if noise_known:
        misfit = problem.y - problem.operator.apply(result.sparse + result.smooth)
        details["reduced_chi2"] = float(np.mean(np.abs(misfit) ** 2)) / 2
        note += f" Reduced χ² {details['reduced_chi2']:.3g} over {misfit.size:,} samples."
        sky.check_fit(details["reduced_chi2"])
    write_solution(options.out, problem, result, details)

    from ..imaging.writing import write_images

    names = write_images(options.out, options.input.name, given, field, result, note)
    print(f"{note}\nWrote {', '.join(names)} to {options.out}.")
    return int(not result.converged)


def posed(path: Path, options: Namespace) -> posing.Posed:
    found = posing.posed(path, *posing.split_options(vars(options)))
    if found.flags:
        print(f"Chosen, as flags that repeat this run: {' '.join(found.flags)}", flush=True)
    elif found.given.image is not None and not (
        found.settings.sets_smoothness or found.settings.sets_sparsity
    ):
        print("These are the paper's weights, made for its simulation; on a picture, try --auto.")
    return found


def _shape(text: str) -> tuple[int, ...]:
    if not (sides := re.fullmatch(r"\s*(\d+)\s*(?:[xX×,]\s*(\d+)\s*)?", text)):
        raise ArgumentTypeError(f"expected rows and columns, as in 64x64, got {text!r}")
    return int(sides[1]), int(sides[2] or sides[1])
