"""An ASV plug-in, named in asv.conf.json, so that ASV's own commands pair and record.

`patches.py` lists all that it changes in ASV.
"""


def setup() -> None:
    """ASV calls this when it loads the plug-in."""
    from .patches import install

    install()
