import pytest
from plugins import QUICK, Plugin


@pytest.fixture
def plugin(tmp_path):
    return Plugin(tmp_path / "mine", QUICK)
