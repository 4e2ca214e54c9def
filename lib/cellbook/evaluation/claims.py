"""What the papers print, what the book measures, and the rule that compares the two."""

import csv
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

Kind = Literal["statistic", "share", "error", "cycles", "statement", "uncheckable"]

VERDICTS = ("reproduced", "better", "close", "not reproduced", "not checkable")

# Keeps a value exactly on a limit, such as 1.01 against 1, inside it despite binary rounding.
_SLACK = 1e-9


@dataclass(frozen=True)
class Claim:
    """One result that a paper prints or states.

    `printed` keeps the paper's digits and is empty for a statement. `see` labels the section that
    looks into the claim, and `note` says why an uncheckable claim cannot be checked.
    """

    source: str
    cell: str
    quantity: str
    kind: Kind
    printed: str = ""
    see: str = ""
    note: str = ""

    @property
    def value(self) -> float | None:
        """The printed number, if there is one."""
        return float(self.printed) if self.printed else None


def read_claims(path: Path) -> dict[tuple[str, str, str], Claim]:
    """Read a paper's claims, keyed by source, cell and quantity."""
    with path.open(encoding="utf-8", newline="") as file:
        claims = [Claim(**row) for row in csv.DictReader(file)]  # type: ignore[arg-type]
    keyed = {(claim.source, claim.cell, claim.quantity): claim for claim in claims}
    if len(keyed) < len(claims):
        raise ValueError(f"{path.name} lists a claim twice")
    return keyed


def verdict(kind: Kind, printed: float | None, measured: float | None) -> str:
    """Judge a measured value against a printed one.

    A measurement that is missing or not finite, such as a forecast that diverged, is not
    reproduced. For a statement, `measured` says whether it holds.
    """
    if kind == "uncheckable":
        return "not checkable"
    if measured is None or not math.isfinite(measured):
        return "not reproduced"
    if kind == "statement":
        return "reproduced" if measured else "not reproduced"
    if printed is None:
        raise ValueError(f"a claim of kind {kind!r} needs a printed value")
    if kind == "share":
        printed, measured = 1 - printed, 1 - measured
    if kind == "error":
        if measured < 0.8 * printed * (1 - _SLACK):
            return "better"
        gap, limits = measured, (1.2 * printed, 2 * printed)
    elif kind == "cycles":
        gap, limits = abs(measured - printed), (1, 5)
    elif kind in ("statistic", "share"):
        gap, limits = abs(measured - printed), (0.01 * abs(printed), 0.05 * abs(printed))
    else:
        raise ValueError(f"unknown kind of claim: {kind!r}")
    if gap <= limits[0] * (1 + _SLACK):
        return "reproduced"
    return "close" if gap <= limits[1] * (1 + _SLACK) else "not reproduced"
