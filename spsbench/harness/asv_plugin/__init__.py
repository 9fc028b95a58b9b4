"""An ASV plug-in, named in asv.conf.json, so that ASV's own commands pair and record.

Only this package imports ASV. `patches.py` lists all that it changes there.
"""

from .machines import ENVIRONMENT_LABEL, neutral_machine_name

__all__ = ["ENVIRONMENT_LABEL", "neutral_machine_name", "setup"]


def setup() -> None:
    """ASV calls this when it loads the plug-in."""
    from .patches import install

    install()
