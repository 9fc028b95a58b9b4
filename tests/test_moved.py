from importlib import import_module

import pytest

from spsbench import moved


@pytest.mark.parametrize(("then", "now"), moved.PATHS.items())
def test_a_released_path_leads_to_the_same_module(then, now):
    assert import_module(then) is import_module(now)


@pytest.mark.parametrize(("then", "now"), moved.NAMES.items())
def test_a_released_name_leads_to_the_same_object(then, now):
    def found(path):
        module, _, name = path.rpartition(".")
        return getattr(import_module(f"spsbench.{module}"), name)

    assert found(then) is found(now)
