"""Split your measurements, or an image, into a sparse and a smooth component."""

import re
import time
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path

from ..model.errors import InputError
from ..model.problem import Problem
from ..model.sampling import FourierSampling
from ..solvers.registry import DEFAULT_STRATEGY, find
from ..solvers.solving import MAX_ITERATIONS, solve

_WEIGHTS = ("alpha1", "alpha2", "lambda1", "lambda2")


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("input", type=Path, help="an .npz file, a table or an image")
    parser.add_argument("--out", type=Path, required=True, help="folder for the three outputs")
    add = parser.add_argument_group("reading").add_argument
    add("--shape", type=_shape, help="ROWSxCOLUMNS of the image behind a table")
    add("--decimal", choices=["point", "comma"], help="a table's decimal mark, if it is ambiguous")
    add("--ratio", type=float, help="first sample this share of an image's spectrum")
    add("--seed", type=int, default=0, help="of that sampling (default: 0)")
    add("--psf", type=Path, help="a picture of the blur that the image has undergone")
    add = parser.add_argument_group("solving").add_argument
    add("--alpha1", type=float, help="higher gives fewer spikes (default: 0.08)")
    add("--alpha2", type=float, help="higher gives a smoother background (default: 0.5)")
    add("--lambda1", type=float, help="in place of --alpha1")
    add("--lambda2", type=float, help="in place of --alpha2")
    add("--strategy", default=DEFAULT_STRATEGY, help="see 'spsbench strategies'")
    add("--stop", choices=["gap", "step"], default="gap", help="default: gap")
    add("--tol", type=float, help="default: 1e-6 for the gap, 1e-4 for the step")
    add("--max-iterations", type=int, default=MAX_ITERATIONS, help="default: %(default)s")
    add("--threads", type=int, help="for the FFT library (default: 1)")


def run(options: Namespace) -> int:
    from ..io.inputs import read_measurements
    from ..io.solutions import FILES, write_solution

    find(options.strategy)
    for source in filter(None, (options.input, options.psf)):
        if source.resolve() in [(options.out / name).resolve() for name in FILES]:
            raise InputError(f"the output would replace {source}; choose another --out")
    reading = {name: getattr(options, name) for name in ("shape", "ratio", "psf", "seed")}
    decimal = {"point": ".", "comma": ","}.get(options.decimal)
    given = read_measurements(options.input, decimal=decimal, **reading)
    start = time.perf_counter()
    problem = Problem(given.operator, given.y, **{w: getattr(options, w) for w in _WEIGHTS})
    options.out.mkdir(parents=True, exist_ok=True)  # a bad folder must show before a long solve
    limits = {"max_iterations": options.max_iterations, "threads": options.threads}
    result = solve(problem, options.strategy, options.stop, options.tol, **limits)
    details = {"input": options.input.name, "seconds": time.perf_counter() - start}
    details |= {name: getattr(options, name) for name in ("stop", "tol", "ratio", "seed")}
    write_solution(
        options.out, problem, result, details | {"psf": options.psf and options.psf.name}
    )

    from ..report import style
    from ..report.pictures import components_figure

    state = "converged" if result.converged else "NOT converged"
    note = (
        f"{result.strategy}, {state} after {result.iterations} iterations: objective "
        f"{result.objective:.9g}, gap {result.gap:.1e}; λ1 = {problem.lambda1:.6g}, "
        f"λ2 = {problem.lambda2:.6g}."
    )
    if given.image is not None:
        shown = "input", given.image
    else:
        assert isinstance(given.operator, FourierSampling)
        shown = "dirty image", given.operator.dirty_image(problem.y)
    with style.theme():
        figure = components_figure(options.input.name, shown, result.sparse, result.smooth, note)
        style.save(figure, options.out / "components.png")
    print(f"{note}\nWrote {', '.join(FILES)} to {options.out}.")
    return int(not result.converged)


def _shape(text: str) -> tuple[int, ...]:
    if not (sides := re.fullmatch(r"\s*(\d+)\s*(?:[xX×,]\s*(\d+)\s*)?", text)):
        raise ArgumentTypeError(f"expected rows and columns, as in 64x64, got {text!r}")
    return int(sides[1]), int(sides[2] or sides[1])
