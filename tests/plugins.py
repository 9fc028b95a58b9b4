"""A plug-in in a repository of its own, whose solver does whatever a test plants in it."""

import io
import json
import os
import runpy
import subprocess
import tomllib
import zipfile
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout
from tempfile import TemporaryDirectory
from unittest.mock import patch

from hurrying import HURRIED, few_processes
from repositories import commit_all

from spsbench.cli import main
from spsbench.errors import InputError
from spsbench.harness.commits import trees
from spsbench.harness.commits.git import git

COMMAND = *HURRIED, "spsbench"
PROJECT = """
[project]
name = "mine"
version = "1.0"
[project.entry-points."spsbench.strategies"]
mine = "mine:solve"
[project.entry-points."spsbench.cases"]
tiny = "mine:tiny"
"""
MODULES = '[tool.setuptools]\npy-modules = ["mine"]\n'
# A backend of a few lines, as setuptools takes seconds for each commit.
QUICK = '[build-system]\nrequires = []\nbuild-backend = "backend"\nbackend-path = ["."]\n'
BACKEND = """
import pathlib, tomllib, zipfile
def build_wheel(folder, *_, **__):
    project = tomllib.loads(pathlib.Path("pyproject.toml").read_text())["project"]
    needs = "".join(f"Requires-Dist: {need}\\n" for need in project.get("dependencies", []))
    points = [f"[{group}]\\n{name} = {target}\\n"
        for group, own in project["entry-points"].items() for name, target in own.items()]
    texts = {"METADATA": "Metadata-Version: 2.1\\nName: mine\\nVersion: 1.0\\n" + needs}
    texts |= {"WHEEL": "Wheel-Version: 1.0\\nRoot-Is-Purelib: true\\n", "RECORD": ""}
    with zipfile.ZipFile(f"{folder}/mine-1.0-py3-none-any.whl", "w") as wheel:
        wheel.write("mine.py")
        for name, text in (texts | {"entry_points.txt": "".join(points)}).items():
            wheel.writestr(f"mine-1.0.dist-info/{name}", text)
    return "mine-1.0-py3-none-any.whl"
"""
SOLVER = '''
import time
import numpy as np
import spsbench as sb
{top}
def spin(seconds):
    end = time.thread_time() + seconds
    while time.thread_time() < end:
        pass

def dawdle():
    sum(range(500_000))

def solve(problem, run, step={step}):
    step, sparse = step / problem.decoupling.lipschitz(), run.start()
    {work}
    while True:
        point = sparse - step * (problem.decoupling.hessian(sparse) - problem.at_zero.correlation)
        sparse = point - point.clip(-step * problem.lambda1, step * problem.lambda1)
        if run.advance(sparse):
            {end}
            return sparse

def tiny(size, seed):
    """A few pixels."""
    y = np.random.default_rng(seed).laplace(size=(size, size))
    return {{"A": sb.Identity(y.shape), "y": y, "lambda2": {lambda2}}}
tiny.sizes = {{"quick": [16]}}
'''


def solver(work="", top="", end="", step=1.0, lambda2=None):
    return SOLVER.format(work=work, top=top, end=end, step=step, lambda2=lambda2)


def with_strategies(*names):
    """The files of a quick plug-in that also offers these functions of its module."""
    entries = "".join(f'{name} = "mine:{name}"\n' for name in names)
    return {"pyproject.toml": PROJECT.replace('mine = "', entries + 'mine = "') + QUICK}


@contextmanager
def without_pip():
    """A quick plug-in's backend is called in this process, where pip would start three."""

    def install(*words):
        *_, target, package = words
        with chdir(package), TemporaryDirectory() as folder:
            try:
                name = runpy.run_path("backend.py")["build_wheel"](folder)
            except tomllib.TOMLDecodeError as error:
                raise InputError(str(error)) from None
            with zipfile.ZipFile(f"{folder}/{name}") as wheel:
                wheel.extractall(target)

    with patch.multiple(trees, pip=install, require_working_pip=lambda: None):
        yield


class Plugin:
    def __init__(self, folder, build=MODULES):
        """`build` is the rest of its pyproject.toml."""
        self.folder = folder
        self.files = {"pyproject.toml": PROJECT + build, ".gitignore": "build\n"}
        self.code = {}
        if build == QUICK:
            self.code = {"lambda2": 30}  # which takes few iterations
            self.files["backend.py"] = BACKEND
        folder.mkdir()
        git(folder, "init", "--quiet")

    def commit(self, files=(), subject="change", **code):
        """A file that is None is left out."""
        files = self.files | {"mine.py": solver(**self.code | code)} | dict(files)
        for name, text in files.items():
            if text is not None:
                (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
                (self.folder / name).write_text(text)
        return commit_all(self.folder, subject)

    def run(self, *words, **variables):
        """A command in a process of its own, with the real pip."""
        command, environment = [*COMMAND, *words], os.environ | variables
        return subprocess.run(
            command, cwd=self.folder, env=environment, capture_output=True, text=True
        )

    def run_here(self, *words, **variables):
        """The same in this process, for a quick plug-in."""
        with (
            chdir(self.folder),
            patch.dict(os.environ, variables),
            few_processes(),
            without_pip(),
            redirect_stdout(io.StringIO()) as out,
            redirect_stderr(io.StringIO()) as errors,
        ):
            status = main(list(words))
        return subprocess.CompletedProcess(words, status, out.getvalue(), errors.getvalue())

    def gate(self, *words):
        """The content of gate.json, with the exit `status` and the `markdown`."""
        done = self.run_here("gate", *(words or ["HEAD~1"]), "--case=tiny")
        out = self.folder / "build" / "gate"
        found = {"status": done.returncode, "markdown": (out / "gate.md").read_text()}
        return json.loads((out / "gate.json").read_text()) | found
