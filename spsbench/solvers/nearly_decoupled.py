"""Variables in which the two parts nearly decouple, where M has no closed form.

With P ≈ U, let K = I − P⁻¹S ≈ U⁻¹T and v = x2 + K x1. For P = U, the best v does not depend on
x1. For any P, the problem in (x1, v) is the same one, and P⁻¹ is a good metric for v.
"""

from ..model.general import GeneralDecoupling
from ..model.preconditioning import Preconditioner
from ..validation import Array


class NearlyDecoupled:
    def __init__(self, decoupling: GeneralDecoupling, inverse: Preconditioner) -> None:
        self.data, self.stiffness = decoupling.data, decoupling.stiffness
        self.inverse = inverse

    def total(self, sparse: Array, v: Array) -> Array:
        """x1 + x2."""
        total = self.inverse(self.stiffness(sparse))
        total += v
        return total

    def descents(self, correlation: Array, imbalance: Array) -> tuple[Array, Array]:
        """Minus the gradient in x1 at fixed v, and P⁻¹ times minus that in v.

        `correlation` is c = Aᵀ(y − A(x1 + x2)), and `imbalance` is c − S x2.
        """
        for_v = self.inverse(imbalance)
        for_sparse = self.stiffness(for_v)
        for_sparse += correlation
        for_sparse -= imbalance
        return for_sparse, for_v
