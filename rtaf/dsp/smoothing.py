"""Smoothing by quadratic variation reduction (Fasano, Villani, Vollero and Censi 2011)."""

from functools import cache
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from rtaf.arrays import as_series
from rtaf.dsp.variation import solve_first, solve_second
from rtaf.errors import InputError, require

LEAST_LAM, MOST_LAM = 1e-13, 1e100  # beyond these the result no longer changes, to about 12 digits
# Plain cross-validation now and then follows the noise. Charging a little more for a degree of freedom curbs that.
FREEDOM_COST = 1.15
WIDTH_STEP = 4.0  # the coarse search multiplies the width of the smoother by this


def smooth(x: ArrayLike, lam: float | None = None, order: int = 1, *, max_variation: float | None = None) -> np.ndarray:
    """The s that minimises |s - x|² + lam |D s|², where D takes differences of `order` 1 or 2. Takes O(n) time.

    Give `lam`, or `max_variation` for the s nearest to x with |D s|² at most that, or neither. With neither,
    generalised cross-validation picks lam, which assumes white noise; the paper picks it from the true signal.
    An infinite lam gives the mean, or for order 2 the least-squares line.

    x is 1-D. Lost samples (NaN) are left out of the fit and stay NaN. With no more than `order` known samples
    there is nothing to smooth, and a copy of x comes back.
    """
    x = as_series(x, "The signal to smooth")
    if not (np.ndim(order) == 0 and order in (1, 2)):
        raise InputError(f"order must be 1 or 2, not {order!r}.")
    require(lam is None or max_variation is None, "Give lam or max_variation, not both.")
    for name, value in (("lam", lam), ("max_variation", max_variation)):
        if not (value is None or (isinstance(value, Real) and value >= 0)):
            raise InputError(f"{name} must be a number from 0 up, not {value!r}.")
    known = x == x
    values = x if known.all() else x[known]
    low, high = (values.min(), values.max()) if len(values) else (0.0, 0.0)
    require(-np.inf < low and high < np.inf, "The signal to smooth holds infinite values. Mark lost samples with NaN.")
    if len(values) <= order or low == high:
        return x.copy()

    span = slice(known.argmax(), len(x) - known[::-1].argmax())
    problem = _Problem(x[span], int(order), low, high)
    if lam is None:
        lam = problem.cross_validate() if max_variation is None else problem.meet(float(max_variation))
    result = x.copy()
    if lam > LEAST_LAM:
        problem.solve(float(min(lam, MOST_LAM)))
        np.copyto(result[span], (problem.fit + problem.centre) * problem.scale, where=known[span])
    return result


class _Problem:
    """One signal, scaled so that no square overflows, and the room to solve for it many times."""

    def __init__(self, x: np.ndarray, order: int, low: float, high: float) -> None:
        self.scale = float(max(-low, high))
        self.x, self.order = x / self.scale, order
        self.centre = (low / self.scale + high / self.scale) / 2
        self.x -= self.centre
        self.fit, self.work = np.empty(len(x)), np.empty((len(x), order))

    def solve(self, lam: float) -> float:
        """Fill `fit`, and return its degrees of freedom."""
        return (solve_first if self.order == 1 else solve_second)(self.x, lam, self.fit, self.work)

    def cross_validate(self) -> float:
        from scipy.optimize import minimize_scalar

        lost = np.flatnonzero(np.isnan(self.x))
        count = len(self.x) - len(lost)

        def score(log_lam: float) -> float:
            """The inverse of the cross-validation error, negated, so that too free a fit scores 0."""
            spare = max(count - FREEDOM_COST * self.solve(np.exp(log_lam)), 0.0)
            residual = np.subtract(self.fit, self.x, out=self.fit)
            residual[lost] = 0.0
            return -(spare**2) / (np.square(residual, out=residual).sum() + 1e-200)

        # The smoother is about lam ** (1 / (2 order)) samples wide. The score can have several minima.
        step = 2 * self.order * np.log(WIDTH_STEP)
        coarse = min(np.arange(-step, 2 * self.order * np.log(len(self.x)) + step, step), key=score)
        bounds = (coarse - step, coarse + step)
        return float(np.exp(minimize_scalar(score, bounds=bounds, method="bounded", options={"xatol": 0.05}).x))

    def meet(self, max_variation: float) -> float:
        """The least lam that keeps the bound (eq. 12). The variation falls steadily as lam grows."""
        from scipy.optimize import brentq

        bound = np.sqrt(max_variation) / self.scale

        @cache
        def excess(log_lam: float) -> float:
            self.solve(np.exp(log_lam))
            size = np.sqrt(np.square(np.diff(self.fit, self.order)).sum())
            return np.log((size + 1e-300) / (bound + 1e-300))

        low, high = np.log([LEAST_LAM, MOST_LAM])
        if bound == np.inf or excess(low) <= 0:
            return 0.0
        return MOST_LAM if excess(high) >= 0 else float(np.exp(brentq(excess, low, high, xtol=1e-10)))
