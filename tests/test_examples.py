"""The examples in the docstrings of the public names run, and print what they show."""

import doctest

import pytest

import spsbench

PUBLIC = {name: getattr(spsbench, name) for name in spsbench.__all__}


def examples_of(name):
    """Those of a class's methods too. They start as after `from spsbench import *`."""
    found = doctest.DocTestFinder().find(PUBLIC[name], name, module=False, globs=PUBLIC)
    return [example for example in found if example.examples]


@pytest.mark.parametrize("name", list(filter(examples_of, PUBLIC)))
def test_the_examples_of_a_public_name_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    for example in examples_of(name):
        assert runner.run(example).failed == 0
