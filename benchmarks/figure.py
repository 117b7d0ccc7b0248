"""One measured figure."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str = ""
    least: float = -math.inf
    most: float = math.inf

    @property
    def met(self):
        return self.least <= self.value <= self.most

    def row(self):
        bounds = [("≥", self.least), ("≤", self.most)]
        target = " ".join(f"{sign} {bound:g}" for sign, bound in bounds if math.isfinite(bound))
        value = f"{float(f'{self.value:.3g}'):g} {self.unit}".strip()
        return f"| {self.name} | {value} | {target}{'' if self.met else ' MISSED'} |"
