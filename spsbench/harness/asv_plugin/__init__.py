"""An ASV plug-in, named in asv.conf.json, so that ASV's own commands race, record and publish.

ASV offers no hooks for any of this, so each module wraps a few of its functions. That is why
pyproject.toml allows one minor version of ASV, and why the tests run the real one.
"""

from .machines import ENVIRONMENT_LABEL, neutral_machine_name

__all__ = ["ENVIRONMENT_LABEL", "neutral_machine_name", "setup"]


def setup() -> None:
    """ASV calls this when it loads the plug-in."""
    from . import machines, racing, reading, selecting

    for module in machines, selecting, racing, reading:
        module.install()
