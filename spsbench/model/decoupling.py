"""The decoupling: with the smooth part eliminated, the sparse part solves a weighted LASSO.

minimise ½ rᵀ M r + λ1 ‖L1 x1‖₁,  r = y − A x1,  M = I − A (AᵀA + λ2 L2ᵀL2)⁻¹ Aᵀ
"""

from dataclasses import dataclass
from typing import Protocol

from numpy.typing import ArrayLike

from ..validation import Array

ASSUMPTION_2 = (
    "Assumption 2 fails: some image is invisible to both A and L2, so the smooth part is not "
    "unique; add measurements of it, or use an L2 that penalises it, such as the identity"
)


@dataclass(frozen=True)
class Fit:
    """The data term of the weighted LASSO at one sparse part."""

    residual: Array  # r, in the decoupling's own coordinates
    energy: float  # rᵀ M r
    correlation: Array  # Aᵀ M r, minus the gradient
    smooth: Array | None = None  # the smooth part beside it, where that came on the way
    error: float = 0.0  # in the correlation, from a linear solve that the judge must rely on


class Decoupling(Protocol):
    """The weighted LASSO of one problem, and the way back to the smooth part."""

    def fit(self, sparse: Array | None) -> Fit:
        """The data term at `sparse`. None stands for zero, and saves applying A."""

    def smooth(self, fit: Fit) -> Array:
        """The best smooth part beside the sparse part that gave `fit`, as a new array."""

    def hessian(self, image: ArrayLike) -> Array:
        """Aᵀ M A image, in float64. It is flat if `image` is."""

    def lipschitz(self) -> float:
        """The largest eigenvalue of Aᵀ M A."""
