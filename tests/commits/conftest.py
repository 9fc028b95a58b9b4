import pytest
from plugins import QUICK, Plugin


@pytest.fixture(autouse=True, scope="module")
def kept_bytecode():
    """Else each of the many workers compiles spsbench's sources again."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
        yield


@pytest.fixture
def plugin(tmp_path):
    return Plugin(tmp_path / "mine", QUICK)
