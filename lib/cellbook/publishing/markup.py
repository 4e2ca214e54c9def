"""Markdown from values. Whatever a value holds, it stays text."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

_BADGES = {
    "reproduced": "good",
    "better": "good",
    "close": "near",
    "not reproduced": "bad",
    "not checkable": "none",
}


def text(value: object) -> str:
    """Escape everything that Markdown, MyST or HTML would act on."""
    return re.sub(r"([\\`*_{}\[\]<>|$&#~!:@])", r"\\\1", " ".join(str(value).split()))


def number(value: Any, spec: str = ".4g") -> str:
    """A number with a true minus sign, a dash for a missing one, or anything else as it is."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    return format(value, spec).replace("-", "−") if isinstance(value, float) else str(value)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table from cells that are Markdown already."""
    lines = [header, [":--"] * len(header), *rows]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def claims_table(claims: Iterable[dict[str, Any]]) -> str:
    """Printed and measured values side by side, from rows of claims.json."""
    rows = []
    for claim in claims:
        measured = claim["measured"]
        decimals = claim["decimals"]
        if isinstance(measured, bool):
            shown = "holds" if measured else "fails"
        else:
            shown = number(measured, f".{decimals}f")
        if claim["range"]:
            low, high = (number(value, f".{decimals}f") for value in claim["range"])
            shown += f" <small>({low} to {high})</small>"
        verdict = "withheld"
        if claim["verdict"]:
            verdict = f'<span class="verdict {_BADGES[claim["verdict"]]}">{claim["verdict"]}</span>'
        if claim["verdict"] == "not reproduced":
            verdict += f" [why?](#{claim['see']})"
        note = f" <small>{text(claim['note'])}</small>" if claim["note"] else ""
        printed = number(claim["printed"], f".{decimals}f")
        rows.append([text(claim["cell"]), text(claim["quantity"]) + note, printed, shown, verdict])
    return table(["Cell", "Quantity", "Paper", "Measured", "Verdict"], rows)
