"""Numbers of kind 16, for which NumPy has no dtype: an integer is an `int`, and a real is a `Decimal`."""

from __future__ import annotations

import math
from decimal import Context, Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

# The fields of IEEE binary128, and the power of two that is the last place of its smallest numbers.
FRACTION_BITS, INFINITE, LEAST_PLACE = 112, 0x7FFF, -16494
# So many digits always lead back to the same bits.
DIGITS = Context(prec=36)


def letter(value: object) -> str:
    return "w" if isinstance(value, int) else "q" if isinstance(value, (Decimal, Fraction)) else "O"


def _magnitude_bits(value: Fraction) -> int:
    power = value.numerator.bit_length() - value.denominator.bit_length()
    power -= value < Fraction(2) ** power
    place = max(power - FRACTION_BITS, LEAST_PLACE)
    # The leading bit, and any carry from rounding, add themselves to the exponent.
    bits = ((place - LEAST_PLACE) << FRACTION_BITS) + round(value / Fraction(2) ** place)
    return min(bits, INFINITE << FRACTION_BITS)


def _real_bits(value: float | Decimal | Fraction) -> int:
    if isinstance(value, (int, Fraction)):
        return (value < 0) << 127 | (_magnitude_bits(abs(Fraction(value))) if value else 0)
    exact = Decimal(value)
    if exact.is_nan():
        magnitude = INFINITE << FRACTION_BITS | 1 << FRACTION_BITS - 1
    elif exact.is_zero() or exact.adjusted() < -5000:
        magnitude = 0
    elif exact.is_infinite() or exact.adjusted() > 5000:
        magnitude = INFINITE << FRACTION_BITS
    else:
        magnitude = _magnitude_bits(abs(Fraction(exact)))
    return exact.is_signed() << 127 | magnitude


def _real(bits: int) -> Decimal:
    exponent, fraction = divmod(bits % (1 << 127), 1 << FRACTION_BITS)
    if exponent == INFINITE:
        magnitude = Decimal(math.nan if fraction else math.inf)
    else:
        whole = fraction | (exponent > 0) << FRACTION_BITS
        exact = whole * Fraction(2) ** (LEAST_PLACE + max(exponent - 1, 0))
        magnitude = DIGITS.divide(exact.numerator, exact.denominator)
    return magnitude.copy_negate() if bits >> 127 else magnitude


def packed(values: NDArray[Any], code: str, subject: str) -> NDArray[Any]:
    def pack(value: object) -> bytes:
        value = value.item() if isinstance(value, np.generic) else value
        if code == "q16" and isinstance(value, (int, float, Decimal, Fraction)):
            return _real_bits(value).to_bytes(16, "little")
        if code == "q16" or not isinstance(value, int):
            raise TypeError(
                f"{subject} must be {'real' if code == 'q16' else 'integer'}(16), not {type(value).__name__}"
            )
        if not -(1 << 127) <= value < 1 << 127:
            raise OverflowError(f"{subject} is integer(16), which cannot hold {value}")
        return value.to_bytes(16, "little", signed=True)

    data = b"".join(map(pack, values.ravel("F")))
    # The program wants more alignment than NumPy gives to plain bytes.
    return np.frombuffer(data, "c16").copy().view("V16").reshape(values.shape, order="F")


def unpacked(array: NDArray[Any], code: str) -> Any:
    """An array without dimensions gives its one number."""
    words = [int.from_bytes(it.tobytes(), "little", signed=code == "w16") for it in array.ravel("F")]
    values = np.array(words if code == "w16" else [_real(word) for word in words], object)
    return values.reshape(array.shape, order="F")[()]
