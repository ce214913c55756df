"""exp, log and pow without calls or branches, so that a loop that uses them still vectorises.

exp and log are right to about two units in the last place; pow to that times |y log x|.
"""

import math

from .intrinsics import floor, from_bits, inline, magnitude_bits, select

# ln 2 in two parts, of which the first has few enough digits to be multiplied exactly.
_LN2_HIGH = round(math.log(2) * 2**32) / 2**32
_LN2_LOW = (math.log(2) - _LN2_HIGH) + 2.3190468138462996e-17
# Both series stop where the next term is below rounding.
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(13, -1, -1))
_ATANH_SERIES = tuple(1 / n for n in range(21, 0, -2))
#: Adding this to a whole number leaves the number in the last bits of the sum.
_SHIFTER = 2.0**52
_SHIFTER_BITS = (1023 + 52) << 52
#: Beyond these exp is zero and infinite, and the powers of two would leave their range.
_EXP_LOWEST, _EXP_HIGHEST = -750.0, 710.0
#: A number that may be subnormal is doubled so often before its exponent is read.
_TINY, _TINY_DOUBLINGS = 1e-300, 100
_TINY_SCALE = 2.0**_TINY_DOUBLINGS


@inline
def _power_of_two(whole: float) -> float:
    return from_bits(magnitude_bits(whole + (1023 + _SHIFTER)) << 52)


@inline
def exp(x: float) -> float:
    x = select(x < _EXP_LOWEST, _EXP_LOWEST, select(x > _EXP_HIGHEST, _EXP_HIGHEST, x))
    doublings = floor(x * (1 / math.log(2)) + 0.5)
    rest = (x - doublings * _LN2_HIGH) - doublings * _LN2_LOW
    total = 0.0
    for coefficient in _EXP_SERIES:
        total = total * rest + coefficient
    half = floor(doublings * 0.5)  # in two factors, to reach the ends of the range
    return total * _power_of_two(half) * _power_of_two(doublings - half)


@inline
def log(x: float) -> float:
    is_tiny = x < _TINY
    normal = select(is_tiny, x * _TINY_SCALE, x)
    biased = from_bits((magnitude_bits(normal * math.sqrt(2)) >> 52) | _SHIFTER_BITS) - _SHIFTER
    half = floor((biased - 1023) * 0.5)
    mantissa = normal * _power_of_two(-half) * _power_of_two(half + 1023 - biased)
    ratio = (mantissa - 1) / (mantissa + 1)
    total = 0.0
    for coefficient in _ATANH_SERIES:
        total = total * (ratio * ratio) + coefficient
    doublings = biased - select(is_tiny, 1023.0 + _TINY_DOUBLINGS, 1023.0)
    value = doublings * _LN2_HIGH + (2 * ratio * total + doublings * _LN2_LOW)
    special = select(x == 0.0, -math.inf, select(x > 0.0, x, math.nan))
    return select((x > 0.0) & (x < math.inf), value, special)


@inline
def power(x: float, y: float) -> float:
    size = select(y == 0.0, 1.0, exp(y * log(abs(x))))
    sign = select(y == floor(y), select(y * 0.5 == floor(y * 0.5), 1.0, -1.0), math.nan)
    return select(x < 0.0, sign * size, size)
