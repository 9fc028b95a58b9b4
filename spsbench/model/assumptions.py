"""Which of the paper's three assumptions a pair (A, L2) meets."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError, MeanNotMeasuredWarning
from ..validation import Array
from .general import GeneralDecoupling
from .matrices import dense_matrix
from .normal import data_product
from .operators import Operator
from .problem import OperatorLike, Problem, operator_and_penalty, spectral_penalty
from .spectral import blind_frequencies, is_diagonal

MAX_CHECKED_ENTRIES = 2048**2


@dataclass(frozen=True)
class Assumptions:
    """Which of the paper's assumptions hold; None where the operators are too large to tell.

    Only Assumption 2 is needed to decouple. The other two give the theorem's L×L form.

    Attributes
    ----------
    full_row_rank : bool or None
        Assumption 1: A is surjective.
    unique_smooth : bool or None
        Assumption 2: A and L2 share no null vector.
    invariant_row_space : bool or None
        Assumption 3: L2ᵀL2 maps A's row space into itself.

    Examples
    --------
    >>> import spsbench as sb
    >>> sb.check_assumptions(sb.Identity(8)).unique_smooth
    True
    """

    full_row_rank: bool | None
    unique_smooth: bool | None
    invariant_row_space: bool | None

    def __str__(self) -> str:
        words = {True: "holds", False: "fails", None: "not checked (too large)"}
        return (
            f"Assumption 1 (A has full row rank): {words[self.full_row_rank]}\n"
            f"Assumption 2 (A and L2 share no null vector): {words[self.unique_smooth]}\n"
            f"Assumption 3 (L2ᵀL2 keeps A's row space): {words[self.invariant_row_space]}"
        )


def check_assumptions(
    A: Problem | OperatorLike,
    L2: OperatorLike | None = None,
    shape: int | Sequence[int] | None = None,
) -> Assumptions:
    """Check the paper's three assumptions, also for operators that `Problem` would refuse.

    Parameters
    ----------
    A : Problem or operator
        A complex measurement counts as two real rows, unless one of them is zero.
    L2, shape : optional
        As `Problem` takes them.

    Returns
    -------
    Assumptions
        Printed, it has a line for each.

    Examples
    --------
    >>> import spsbench as sb
    >>> sb.check_assumptions(sb.finite_differences(8)).unique_smooth
    False
    """
    from scipy.linalg import orth

    if isinstance(A, Problem):
        operator, penalty = A.operator, A.L2
    else:
        operator, penalty = operator_and_penalty(A, L2, shape)
    if is_diagonal(operator) and (found := spectral_penalty(penalty)):
        diagonal = operator.diagonal
        distinct = diagonal.index is ... or diagonal.transfer is None
        blind = blind_frequencies(operator, found[1])
        return Assumptions(distinct and bool(diagonal.gain.all()), blind.size == 0, True)
    size = math.prod(operator.shape)
    if size * max(size, operator.outputs, penalty.outputs) > MAX_CHECKED_ENTRIES:
        return Assumptions(None, _decouples(operator, penalty), None)

    rows, roughness = _unit_matrix(operator), _unit_matrix(penalty)
    basis = orth(rows.T, 1e-10)
    mapped = roughness.T @ (roughness @ basis)
    return Assumptions(
        basis.shape[1] == len(rows),
        bool(np.linalg.matrix_rank(np.vstack([rows, roughness]), 1e-10) == size),
        bool(np.linalg.norm(mapped - basis @ (basis.T @ mapped)) <= 1e-8),
    )


def _unit_matrix(operator: Operator) -> Array:
    matrix = dense_matrix(operator.apply, operator.shape)
    matrix = matrix / (math.sqrt(operator.norm_squared()) or 1)
    if np.iscomplexobj(matrix):
        matrix = np.vstack([matrix.real, matrix.imag[np.abs(matrix.imag).max(axis=1) > 1e-14]])
    return matrix


def _decouples(operator: Operator, penalty: Operator) -> bool:
    balance = (operator.norm_squared() or 1) / (penalty.norm_squared() or 1)
    try:
        with warnings.catch_warnings(action="ignore", category=MeanNotMeasuredWarning):
            y = np.zeros(operator.outputs)
            return not GeneralDecoupling(data_product(operator), y, penalty, balance).mean_is_free
    except InputError:
        return False
