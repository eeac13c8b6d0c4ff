"""Floats with a separate exponent, for compiled kernels.

A stationary weight is a product of up to `N` ratios of rates, so it can pass 10^308 and come back.
Logarithms have that range, but lose digits as they grow. Here a number is

    mantissa * 2^(500 exponent),    with 2^-250 <= |mantissa| <= 2^250,

so that a product of two mantissas cannot overflow, and rescaling is exact.
"""

import math
from typing import NamedTuple

from rationing.core.jit import inlined


class Wide(NamedTuple):
    """`mantissa * 2^(500 exponent)`."""

    mantissa: float
    exponent: float


_STEP, _LARGEST, _SMALLEST = 2.0**500, 2.0**250, 2.0**-250
_STEP_DOWN = 1 / _STEP

ZERO = Wide(0.0, -1e18)  # Its exponent is below all others, so a sum ignores it.
ONE = Wide(1.0, 0.0)


@inlined
def _normalised(mantissa: float, exponent: float) -> Wide:
    if mantissa == 0:
        return ZERO
    while abs(mantissa) > _LARGEST:
        mantissa, exponent = mantissa * _STEP_DOWN, exponent + 1
    while abs(mantissa) < _SMALLEST:
        mantissa, exponent = mantissa * _STEP, exponent - 1
    return Wide(mantissa, exponent)


@inlined
def widen(number: float) -> Wide:
    return _normalised(number, 0.0)


@inlined
def narrow(a: Wide) -> float:
    """The nearest float, which may be 0 or infinite."""
    if a.exponent == 0:
        return a.mantissa
    return math.ldexp(a.mantissa, int(500 * min(max(a.exponent, -4), 4)))


@inlined
def times(a: Wide, b: Wide) -> Wide:
    return _normalised(a.mantissa * b.mantissa, a.exponent + b.exponent)


@inlined
def over(a: Wide, b: Wide) -> Wide:
    return _normalised(a.mantissa / b.mantissa, a.exponent - b.exponent)


@inlined
def plus(a: Wide, b: Wide) -> Wide:
    if a.exponent < b.exponent:
        a, b = b, a
    steps_apart = a.exponent - b.exponent
    if steps_apart > 1:  # `b` is far below the rounding of `a`.
        return a
    aligned = b.mantissa * _STEP_DOWN if steps_apart else b.mantissa
    return _normalised(a.mantissa + aligned, a.exponent)


@inlined
def minus(a: Wide, b: Wide) -> Wide:
    return plus(a, Wide(-b.mantissa, b.exponent))
