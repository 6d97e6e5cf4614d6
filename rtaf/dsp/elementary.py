"""The logarithm and exponential in float32, as plain arithmetic. A loop that calls libm's does not vectorise."""

import numpy as np

from rtaf.jit import kernel

_LN_2 = np.float32(np.log(2))
_FRACTION_BITS = 23
_ROOT_HALF_BITS = int(np.float32(np.sqrt(0.5)).view(np.int32))
_ATANH = tuple(np.float32(2 / k) for k in (7, 5, 3, 1))  # Taylor series, the highest power first
_EXP = tuple(np.float32(1 / k) for k in (720, 120, 24, 6, 2, 1, 1))
_MOST = np.float32(87)  # beyond it, exp leaves float32


@kernel(reorder=True)
def log(x: float) -> np.float32:
    """For a finite x above 1e-37. It is split as m 2ⁿ with m near 1, and log m = 2 atanh((m - 1) / (m + 1))."""
    bits = np.float32(x).view(np.int32)
    n = np.int32(bits - _ROOT_HALF_BITS) >> _FRACTION_BITS
    m = np.int32(bits - (n << _FRACTION_BITS)).view(np.float32)
    z = (m - np.float32(1)) / (m + np.float32(1))
    a, b, c, d = _ATANH
    return np.float32(np.int32(n)) * _LN_2 + z * (((a * (z * z) + b) * (z * z) + c) * (z * z) + d)


@kernel(reorder=True)
def exp(x: float) -> np.float32:
    """For an x that is not NaN. It is split as n log 2 + r with r near 0."""
    held = min(max(np.float32(x), -_MOST), _MOST)
    n = np.rint(held / _LN_2)
    r = held - n * _LN_2
    a, b, c, d, e, f, g = _EXP
    power = np.int32((np.int32(n) + 127) << _FRACTION_BITS).view(np.float32)
    return power * ((((((a * r + b) * r + c) * r + d) * r + e) * r + f) * r + g)
