"""PyMC transforms from NUTS's coordinates z, which are nearly standard normal, to the parameters.

``backward`` goes from z to the variable. PyMC hands each method the variable's inputs, of which the
last are those that its docstring names. See :mod:`whitening` for the statistics.
"""

import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from pytensor.tensor import TensorVariable as Tensor
from pytensor.tensor.linalg import cholesky, solve_triangular

from rtbayes.bayesian.inference.whitening import Sinh


class GivenScales(Transform):
    """mean, sd, F and β: the prior Normal(mean, sd) and the likelihood -|Fᵀx - β|² / 2.

    With M = diag(sd)·F and LLᵀ = I + MᵀM, a standard normal z gives a draw of that posterior as::

        x = mean + sd · (z + M·L⁻ᵀ·[L⁻¹(β - Fᵀ·mean) - (L + I)⁻¹·Mᵀz])

    The log Jacobian is Σ log sd - Σ log Lᵢᵢ. Since this holds for any sd, there is no funnel as
    the step scale goes to zero, and a sudden change can move from one day to the next.
    """

    name = "whitened"

    def _factors(self, *inputs: Tensor) -> tuple[Tensor, ...]:
        """The mean, the sd, M, L, L + I and L⁻¹(β - Fᵀ·mean)."""
        mean, sd, directions, targets = inputs[-4:]
        m, identity = sd[:, None] * directions, pt.eye(targets.shape[0])
        root = cholesky(identity + m.T @ m)
        pull = solve_triangular(root, targets - mean @ directions, lower=True)
        return mean, sd, m, root, root + identity, pull

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        mean, sd, m, root, raised, pull = self._factors(*inputs)
        left = pull - solve_triangular(raised, value @ m, lower=True)
        return mean + sd * (value + m @ solve_triangular(root.T, left, lower=False))

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        mean, sd, m, root, raised, pull = self._factors(*inputs)
        noise = (value - mean) / sd - m @ solve_triangular(root.T, pull, lower=False)
        return noise + m @ solve_triangular(raised.T, noise @ m, lower=False)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        _, sd, _, root, *_ = self._factors(*inputs)
        return pt.log(sd).sum() - pt.log(pt.diagonal(root)).sum()


class Correlated(Transform):
    """centre and root, which is upper triangular: x = centre + root · z."""

    name = "whitened"

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return inputs[-2] + inputs[-1] @ value

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return solve_triangular(inputs[-1], value - inputs[-2], lower=False)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.log(pt.diagonal(inputs[-1])).sum()


class Shifted(Transform):
    """centre and sd: x = centre + sd · z, element by element."""

    name = "whitened"

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return inputs[-2] + inputs[-1] * value

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return (value - inputs[-2]) / inputs[-1]

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.log(inputs[-1]) * value.size


class Bent(Shifted):
    """offset, scale, centre and sd: x = offset + scale · sinh(centre + sd · z)."""

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return Sinh(*inputs[-4:-2])(super().backward(value, *inputs))

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return super().forward(Sinh(*inputs[-4:-2]).inverse(value), *inputs)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        slopes = inputs[-3] * pt.cosh(super().backward(value, *inputs)) * inputs[-1]
        return pt.log(slopes).sum()
