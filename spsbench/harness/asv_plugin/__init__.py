"""An ASV plug-in, named in asv.conf.json, so that ASV's own commands do the right thing.

ASV offers no hooks for any of this, so each module wraps a few of its functions. That is why
pyproject.toml allows one minor version of ASV, and why the tests run the real one.
"""

from . import building, machines, reading, selecting, storing
from .machines import ENVIRONMENT_LABEL, neutral_machine_name

__all__ = ["ENVIRONMENT_LABEL", "neutral_machine_name", "setup"]


def setup() -> None:
    """ASV calls this when it loads the plug-in."""
    for module in machines, building, selecting, storing, reading:
        module.install()
