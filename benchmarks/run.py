"""Run the benchmarks, print their speed-ups side by side, and keep them in _build/speed.json."""

import json
import runpy
import sys
from pathlib import Path

from cellbook import InputError

HERE = Path(__file__)

speedups = {}
print(f"{'':10}{'reference (s)':>14}{'cellbook (s)':>14}{'speed-up':>10}")
for script in sorted(set(HERE.parent.glob("*.py")) - {HERE}):
    benchmark = runpy.run_path(str(script))
    try:
        result = benchmark["measure"]()
    except InputError as error:
        print(f"{script.stem}: skipped. {error}", file=sys.stderr)
        continue
    slow, fast = result["reference_seconds"], result["cellbook_seconds"]
    speedups[script.stem] = round(slow / fast, 1)
    what = benchmark["__doc__"].splitlines()[0]
    print(f"{script.stem:10}{slow:14.2f}{fast:14.2f}{slow / fast:10.1f}  {what}")

Path("_build").mkdir(exist_ok=True)
Path("_build/speed.json").write_text(json.dumps(speedups, indent=1) + "\n", encoding="utf-8")
