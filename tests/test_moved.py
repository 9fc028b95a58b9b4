from importlib import import_module

import pytest

from spsbench import moved


@pytest.mark.parametrize(("then", "now"), moved.PATHS.items())
def test_a_released_path_leads_to_the_same_module(then, now):
    assert import_module(then) is import_module(now)
