"""Rounding and overflow in hardware."""

from amaranth import Cat, Const, Mux, Value, signed

from recfilt_hw.fixed import Format


def round_up(total: Value, drop: int, rounding: str) -> Value:
    """One bit: whether the rounded value is one more than the signed `total` >> `drop`."""
    if drop == 0 or rounding == "floor":
        return Const(0, 1)
    total = widened(total, drop + 1)
    if rounding == "toward-zero":
        return total[-1] & total[:drop].any()
    if rounding == "nearest":
        return total[drop - 1]
    if drop == 1:
        return total[0] & total[1]
    return total[drop - 1] & (total[: drop - 1].any() | total[drop])


def overflows(value: Value, format: Format) -> Value:
    """One bit: whether the signed `value` is outside the format's range."""
    if len(value) <= format.bits:
        return Const(0, 1)
    top = value[format.bits - 1 :]
    return top.any() & ~top.all()


def fitted(value: Value, format: Format, overflow: str | None) -> Value:
    """The signed `value` saturated or wrapped to the format."""
    wrapped = value[: format.bits].as_signed()
    if overflow != "saturate" or len(value) <= format.bits:
        return wrapped
    return Mux(overflows(value, format), limit(value, format), wrapped)


def beyond(value: Value, limits: tuple[int, int]) -> tuple[Value, Value]:
    """A bit each: whether the signed `value` is below the limits, and whether above."""
    (low, high), bits = limits, limits[1].bit_length()
    below = value[-1] if low == 0 else value < low
    if high == (1 << bits) - 1 and bits < len(value) - 1:  # That needs no carry chain.
        return below, ~value[-1] & value[bits:-1].any()
    return below, value > high


def clipped(value: Value, sides: Value, limits: tuple[int, int], format: Format) -> Value:
    """`sides` are the two bits of `beyond`."""
    low, high = (Const(end, signed(format.bits)) for end in limits)
    return Mux(sides[0], low, Mux(sides[1], high, value))


def decoded(code: Value, port: Format) -> Value:
    """A port's code as a signed word."""
    if port.coding == "signed":
        return code.as_signed()
    return (Cat(code[:-1], ~code[-1]) if port.zero else Cat(code, Const(0, 1))).as_signed()


def encoded(word: Value, port: Format) -> Value:
    word = widened(word, port.bits)
    return Cat(word[: port.bits - 1], ~word[port.bits - 1]) if port.zero else word


def limit(value: Value, format: Format) -> Value:
    """The end of the format's range on the signed `value`'s side."""
    return Mux(value[-1], *(Const(end, signed(format.bits)) for end in (format.min, format.max)))


def widened(value: Value, bits: int) -> Value:
    """The signed `value`, sign-extended to at least `bits` bits."""
    if len(value) >= bits:
        return value
    return Cat(value, value[-1].replicate(bits - len(value))).as_signed()
