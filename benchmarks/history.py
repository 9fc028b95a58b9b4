"""The gate's solves, each raced between the commit and an anchor. See docs/history.md."""

from typing import ClassVar

from spsbench.harness.measuring.watching import watched

from .suite import described


class History:
    """Our plug-in measures it as `spsbench history` does. Plain ASV skips it."""

    param_names: ClassVar = ["solve"]
    params: ClassVar = [[cell.name for cell in watched()]]

    def setup(self, solve: str) -> None:
        raise NotImplementedError("only our plug-in can bring the anchor")

    @described("time over the anchor's", "× the anchor's time")
    def track_relative(self, solve: str) -> None: ...

    @described("time", "seconds")
    def track_seconds(self, solve: str) -> None: ...

    @described("accuracy reached", "relative duality gap")
    def track_gap(self, solve: str) -> None: ...
