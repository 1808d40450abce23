"""Amounts as people read them, for the command and for Blender alike."""

_BYTES = ((1e9, "GB"), (1e6, "MB"), (1e3, "kB"), (1.0, "bytes"))


def size_text(size: float) -> str:
    return in_units(size, _BYTES, digits=3)


def in_units(value: float, units: tuple[tuple[float, str], ...], digits: int) -> str:
    unit, name = next((one for one in units if value >= 0.9995 * one[0]), units[-1])
    amount = value / unit
    return (
        f"{amount:,.0f} {name}" if amount >= 10 ** (digits - 1) else f"{amount:.{digits}g} {name}"
    )
