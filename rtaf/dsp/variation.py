"""Solves (I + λ D'D) s = x in O(n), where D takes first or second differences (Fasano et al. 2011, eq. 11).

A NaN in x is a sample of weight 0, which s bridges. Each solver returns the trace of the map from x to s,
which is the number of degrees of freedom that the fit has used.
"""

import numpy as np

from rtaf.jit import kernel


@kernel
def solve_first(x: np.ndarray, lam: float, out: np.ndarray, work: np.ndarray) -> float:
    """The Thomas algorithm. `work` is (len(x), 1) or wider.

    Each pivot is λ + excess. Carrying the excess alone avoids the subtraction that would lose it at large λ.
    """
    excess = right = inverse = 0.0
    settled = False
    for i in range(len(x)):
        known = not np.isnan(x[i])
        right = lam * inverse * right + (x[i] if known else 0.0)
        if not (settled and known):  # between gaps the pivots converge, which spares the division
            before, excess = excess, lam * inverse * excess + known
            inverse, settled = 1 / (lam + excess), known and excess == before
        work[i, 0], out[i] = inverse, right

    level, variance = right / excess, 1 / excess
    trace = 0.0
    for i in range(len(x) - 1, -1, -1):
        if i < len(x) - 1:
            inverse = work[i, 0]
            level = inverse * out[i] + lam * inverse * level
            variance = inverse + (lam * inverse) ** 2 * variance
        out[i] = level
        trace += 0.0 if np.isnan(x[i]) else variance
    return trace


@kernel
def solve_second(x: np.ndarray, lam: float, out: np.ndarray, work: np.ndarray) -> float:
    """Elimination along the five-diagonal band. `work` is (len(x), 2), and x has two known samples or more.

    The two open unknowns are kept as a level and a slope, with the matrix [[a, b], [b, c]] and the right side
    (p, q). As two neighbouring samples they would be all but equal at large λ, and lose every digit.
    """
    a = b = c = p = q = 0.0
    for i in range(len(x)):
        inverse = 1 / (lam + c)  # eliminate the old slope, which λ ties to the new one
        work[i, 0], work[i, 1], out[i] = inverse, b, q
        a, p = a - inverse * b * b, p - inverse * b * q
        b, c, q = lam * inverse * b, lam * inverse * c, lam * inverse * q
        b, c, q = b - a, c - 2 * b + a, q - p  # the old level is the new one less the slope
        if not np.isnan(x[i]):
            a, p = a + 1, p + x[i]

    determinant = a * c - b * b
    level, slope = (c * p - b * q) / determinant, (a * q - b * p) / determinant
    ll, ls, ss = c / determinant, -b / determinant, a / determinant  # their covariance
    trace = 0.0
    for i in range(len(x) - 1, -1, -1):
        inverse, b, q = work[i, 0], work[i, 1], out[i]
        out[i] = level
        trace += 0.0 if np.isnan(x[i]) else ll
        level, ll, ls = level - slope, ll - 2 * ls + ss, ls - ss
        keep, pull = lam * inverse, -inverse * b
        slope = keep * slope + pull * level + inverse * q
        ls, ss = keep * ls + pull * ll, keep * keep * ss + 2 * keep * pull * ls + pull * pull * ll + inverse
    return trace
