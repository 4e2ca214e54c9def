"""What a chapter uses to load its cells, show its results and record its claims."""

import base64
import html
import math
import os
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from cellbook.data.cell import Cell
from cellbook.data.loading import fingerprint, load
from cellbook.data.simulate import simulated_twin
from cellbook.errors import DataUnavailable
from cellbook.evaluation.claims import VERDICTS, read_claims, verdict
from cellbook.plots.style import png
from cellbook.publishing import markup, slider, sources

RECORD = "application/vnd.cellbook+json"  # an output that the build reads and no page shows


def tally(claims: Iterable[dict[str, Any]]) -> str:
    """Verdicts counted, such as "12 reproduced, 1 close"."""
    counts = Counter(claim["verdict"] for claim in claims)
    return ", ".join(f"{counts[v]} {v}" for v in VERDICTS if counts[v]) or "verdicts withheld"


def look_in(folder: str) -> None:
    """For a notebook run by hand: look for the measurements in this folder, if one is named."""
    if folder:
        os.environ["CELLBOOK_DATA"] = str(Path(folder).expanduser())


def lacks_data(names: Iterable[str]) -> bool:
    """For a notebook run by hand: whether any of these cells cannot be had. If so, it says so."""
    try:
        for name in names:
            fingerprint(name)
    except DataUnavailable as error:
        notice = (
            f"**Simulated cells, not measurements.** {markup.text(error)} This run uses stand-ins "
            "and quick settings, gives no verdicts, and may not match the text. For real results, "
            "set `data_folder` above, restart the kernel and run again."
        )
        display({"text/markdown": notice, "text/plain": notice}, raw=True)
        return True
    return False


class Chapter:
    """One run of a chapter.

    With `simulated`, cells are stand-ins. With `own`, the reader has given a cell in place of the
    paper's. Either way, verdicts are withheld.
    """

    def __init__(self, name: str, simulated: bool = False, own: bool = False) -> None:
        self.name = name
        self.simulated = simulated
        self.own = own
        root = Path(os.environ.get("CELLBOOK_SOURCES", sources.ROOT))
        path = sources.claims_file(root / "notebooks" / f"{name}.py")
        self._claims = read_claims(path) if path.exists() else {}
        self._rows: dict[tuple[str, str, str], dict[str, Any]] = {}
        self._values: dict[str, str] = {}
        self._files: dict[str, object] = {}
        for key, claim in self._claims.items():
            if claim.kind == "uncheckable":
                self._record(key, None, None)

    def load(self, names: Iterable[str]) -> dict[str, Cell]:
        """The named cells: all measured, or all simulated."""
        return {name: simulated_twin(name) if self.simulated else load(name) for name in names}

    def glue(self, name: str, value: object, spec: str = ".4g") -> None:
        """Keep a value for the prose, which calls for it with the role `glue:text`."""
        self._values[name] = markup.number(value, spec)

    def keep(self, name: str, content: object) -> None:
        """Have the build keep these results as `<name>.json`, beside claims.json."""
        self._files[name] = content

    def figure(self, figure: Figure, caption: str, alt: str) -> None:
        """Show a figure. It must be the only one in its notebook cell."""
        self._picture(figure, caption, {"alt": alt})

    def slider(
        self,
        draw: Callable[[Any], Figure],
        values: Iterable[Any],
        label: str,
        caption: str,
        alt: str,
        start: Any = None,
    ) -> None:
        """Show `draw(value)` with a slider over the values.

        Where no slider can work, as on paper, the reader sees the frame for `start`, which is the
        middle value unless given.
        """
        values = list(values)
        if not 2 <= len(values) <= slider.MOST_FRAMES:
            raise ValueError(f"a slider takes 2 to {slider.MOST_FRAMES} values, not {len(values)}")
        first = len(values) // 2 if start is None else values.index(start)
        figures = [draw(value) for value in values]
        slider.hold_axes(figures)
        shown = [markup.number(value) for value in values]
        for figure, value in zip(figures, shown, strict=True):
            figure.suptitle(f"{label}: {value}", x=0.99, ha="right", fontsize="medium")
        frames = [slider.frame(figure) for figure in figures]
        play = {"label": label, "values": shown, "start": first, "frames": frames}
        self._picture(figures[first], caption, {"alt": alt, "play": play})

    def _picture(self, figure: Figure, caption: str, about: dict[str, Any]) -> None:
        if self.simulated:
            caption = f"Simulated cells. {caption}"
        image = base64.b64encode(png(figure)).decode()
        about = {"caption": caption} | about
        # A running notebook shows the HTML. The book drops it, and makes its own figure.
        live = (
            f'<figure><img src="data:image/png;base64,{image}" alt="{html.escape(about["alt"])}" '
            f'width="760">{slider.control(about["play"]) if "play" in about else ""}'
            f"<figcaption>{html.escape(caption)}</figcaption></figure>"
        )
        forms = {"image/png": image, "text/html": live, "text/plain": caption}
        display(forms, metadata={"cellbook": about}, raw=True)

    def table(self, frame: pd.DataFrame, caption: str, spec: str = ".4g") -> None:
        """Show a table, with its index as the first column."""
        frame = frame.reset_index()
        rows = (
            [markup.text(markup.number(value, spec)) for value in row]
            for row in frame.itertuples(index=False)
        )
        self._show(caption, markup.table([markup.text(name) for name in frame.columns], rows))

    def printed(self, source: str, cell: str, quantity: str) -> float:
        """The number that the paper prints."""
        return float(self._claims[source, cell, quantity].printed)

    def measure(self, source: str, cell: str, quantity: str, value: ArrayLike) -> None:
        """Record a number, one number for each seed, or whether a statement holds."""
        key = (source, cell, quantity)
        values = np.asarray(value, dtype=float)
        if self._claims[key].kind == "statement":
            self._record(key, bool(values == 1), None)
        else:
            spread = [float(values.min()), float(values.max())] if values.size > 1 else None
            self._record(key, float(np.median(values)), spread)

    def _record(
        self, key: tuple[str, str, str], measured: float | None, spread: list[float] | None
    ) -> None:
        claim = self._claims[key]
        judged = not (self.simulated or self.own)
        finite = measured is not None and math.isfinite(measured)
        self._rows[key] = {
            "paper": self.name,
            "source": claim.source,
            "cell": claim.cell,
            "quantity": claim.quantity,
            "kind": claim.kind,
            "printed": claim.value,
            "decimals": len(claim.printed.partition(".")[2]),
            "measured": measured if finite else None,
            "range": spread if spread and all(map(math.isfinite, spread)) else None,
            "verdict": verdict(claim.kind, claim.value, measured) if judged else None,
            "note": claim.note,
            "see": claim.see,
        }

    def claims(self, source: str = "", quantity: str = "") -> list[dict[str, Any]]:
        """The claims measured so far whose source and quantity start with these words."""
        keys = (k for k in self._claims if k[0].startswith(source) and k[2].startswith(quantity))
        return [self._rows[key] for key in keys if key in self._rows]

    def compare(self, claims: Iterable[dict[str, Any]], caption: str) -> None:
        """Show claims: printed, measured, and the verdict."""
        self._show(caption, markup.claims_table(claims))

    def _show(self, caption: str, table: str) -> None:
        label = "Simulated cells. " if self.simulated else ""
        display({"text/markdown": f"**{label}{markup.text(caption)}**\n\n{table}"}, raw=True)

    def finish(self) -> None:
        """Check that no claim is left out or left unexplained, and hand the results over."""
        if not self.own and (missing := [key for key in self._claims if key not in self._rows]):
            raise ValueError(f"claims never measured: {missing}")
        failed = (key for key, row in self._rows.items() if row["verdict"] == "not reproduced")
        if unexplained := [key for key in failed if not self._claims[key].see]:
            raise ValueError(f"not reproduced, and no section looks for the cause: {unexplained}")
        record = {"values": self._values, "claims": self.claims(), "files": self._files}
        display({RECORD: record}, raw=True)
