"""One measured figure."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    """Those with one `name` make a row of a table, in which each has its `column`.

    A `minor` figure is always printed, but its row goes into the docs only if it misses a target.
    """

    name: str
    value: float
    unit: str = ""
    least: float = -math.inf
    most: float = math.inf
    column: str = "Measured"
    minor: bool = False

    @property
    def met(self):
        return self.least <= self.value <= self.most

    @property
    def target(self):
        bounds = [("≥", self.least), ("≤", self.most)]
        return " ".join(f"{sign} {self._with_unit(n)}" for sign, n in bounds if math.isfinite(n))

    def __str__(self):
        return self._with_unit(self.value)

    def _with_unit(self, value):
        number = f"{value:,.0f}" if abs(value) >= 100 else f"{float(f'{value:.3g}'):g}"
        number = "0" if abs(value) < 0.001 else number
        if not self.unit or self.unit.startswith("%"):
            return number + self.unit
        return f"{number} {self.unit}"
