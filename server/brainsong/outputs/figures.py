"""The figures of a run as text. A half is rounded up, as the dashboard rounds it."""

from decimal import ROUND_HALF_UP, Context, Decimal

_THREE_DIGITS = Context(prec=3, rounding=ROUND_HALF_UP)


def number(value: float | None) -> str:
    """A value to three significant digits and without an exponent, or a dash for None."""
    return "–" if value is None else f"{_decimal(value).normalize(_THREE_DIGITS):f}"


def whole(value: float) -> int:
    """The nearest whole number."""
    return int(_decimal(value).to_integral_value(ROUND_HALF_UP))


def percent(share: float | None) -> str:
    return "–" if share is None else f"{whole(100 * share)}%"


def length(seconds: float) -> str:
    minutes, rest = divmod(whole(seconds), 60)
    if not minutes:
        return f"{rest} s"
    return f"{minutes} min {rest} s" if rest else f"{minutes} min"


def _decimal(value: float) -> Decimal:
    """The value without its binary error, by which 100 × 0.145 is less than 14.5."""
    return Decimal(f"{value:.12g}")
