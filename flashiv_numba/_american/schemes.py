"""Where the exercise boundary is held, and where its integrals are sampled.

Time runs over (0, 1). The boundary is held at n Chebyshev nodes in √τ. Each node has an integral of
l points, and the price has one of p points. Every integral starts with one more point, which stands
for the European term. All options share these, so interpolation is a constant matrix.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .._math.memory import as_array

# The columns of a point: its time, the root and its inverse, its weight, 1 for a European term,
# and then the weight of each node's y² in the y² at that time.
TIME, ROOT, INVERSE_ROOT, WEIGHT, EUROPEAN, NODES = range(6)


class Scheme(NamedTuple):
    n: int
    l: int  # noqa: E741
    p: int
    start: int  # in the table


_SIZES = (2, 2, 6), (4, 4, 12), (6, 6, 24), (12, 12, 48), (24, 32, 96)
TINY, LIGHT, SMALL, MEDIUM, LARGE = range(len(_SIZES))


def _schemes() -> tuple[Scheme, ...]:
    lengths = [(n * (l + 1) + p + 1) * (NODES + n) for n, l, p in _SIZES]  # noqa: E741
    return tuple(Scheme(*sizes, sum(lengths[:k])) for k, sizes in enumerate(_SIZES))


SCHEMES = _schemes()


def _points(scheme: Scheme) -> Any:
    def basis(root: Any) -> Any:
        return np.polynomial.chebyshev.chebvander(2 * root - 1, scheme.n)

    def integral(tau: float, count: int) -> Any:
        """Gauss-Legendre in z, where t = τ·sin²(πz/2), which smooths the roots at both ends."""
        z, weight = np.polynomial.legendre.leggauss(count)
        angle = np.pi / 4 * (z + 1)
        t = np.append(tau, tau * np.sin(angle) ** 2)
        weight = np.append(0, np.pi / 4 * tau * np.sin(2 * angle) * weight)
        shares = np.vstack([np.zeros(scheme.n), basis(np.sqrt(tau) * np.cos(angle)) @ from_nodes])
        return np.column_stack([t, np.sqrt(t), t**-0.5, weight, weight == 0, shares])

    roots = np.sin(np.pi / 2 * np.arange(scheme.n + 1) / scheme.n) ** 2
    from_nodes = np.linalg.inv(basis(roots))[:, 1:]  # at expiry y is 0
    return np.vstack([*(integral(root**2, scheme.l) for root in roots[1:]), integral(1, scheme.p)])


@cache
def _table(bits: int) -> Any:
    schemes = SCHEMES if bits == 64 else SCHEMES[:MEDIUM]
    return np.concatenate([_points(scheme).ravel() for scheme in schemes]).astype(f"float{bits}")


@intrinsic
def table(typer: Any, model: Any) -> Any:
    """The points of every scheme, as a constant in the precision of `model`."""
    kind, values = types.Array(model.element, 1, "C"), _table(model.bitwidth)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = cgutils.global_constant(
            builder, "flashiv_points", cgutils.make_bytearray(values.tobytes())
        )
        data.align = 64
        pointer = builder.bitcast(data, context.get_data_type(kind.dtype).as_pointer())
        return as_array(context, builder, kind, pointer, cgutils.intp_t(len(values)))

    return kind(model), emit
