"""A simulated figure, and the range that it must keep."""

import math
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    what: str
    found: tuple[float, ...]  # in every case that was tried
    unit: str
    least: float = -math.inf
    most: float = math.inf
    decimals: int = 1

    @property
    def holds(self) -> bool:
        return bool(self.found) and all(self.least <= each <= self.most for each in self.found)

    def row(self) -> str:
        low, high = (f"{f(self.found):z.{self.decimals}f}" for f in (min, max))
        if self.least > -math.inf and self.most < math.inf:
            found, allowed = (
                low if low == high else f"{low} to {high}",
                f"{self.least:g} to {self.most:g}",
            )
        elif self.least > -math.inf:
            found, allowed = low, f"at least {self.least:g}"
        else:
            found, allowed = (
                high,
                f"at most {self.most:g}" if self.most < math.inf else "not bounded",
            )
        return f"| {self.what} | {len(self.found)} | {found} {self.unit} | {allowed} |"


def table(figures: Iterable[Figure]) -> str:
    head = ["| simulated | cases | worst | allowed |", "| --- | --- | --- | --- |"]
    return "\n".join([*head, *(figure.row() for figure in figures)])
