"""Run the benchmarks, or those that are named, and keep their figures in _build.

A script's `measure()` gives `reference_seconds` and `cellbook_seconds`, whose ratio goes into
speed.json, or any other figures, which go into scale.json as they are.
"""

import json
import runpy
import sys
from pathlib import Path

from cellbook import InputError

HERE = Path(__file__)


def keep(name: str, figures: dict[str, object]) -> None:
    """Store these figures beside those of the scripts that were not run."""
    path = Path("_build") / name
    path.parent.mkdir(exist_ok=True)
    earlier = json.loads(path.read_text(encoding="utf-8")) if sys.argv[1:] and path.exists() else {}
    path.write_text(json.dumps(earlier | figures, indent=1) + "\n", encoding="utf-8")


scripts = {path.stem: path for path in sorted(HERE.parent.glob("*.py")) if path != HERE}
if unknown := set(sys.argv[1:]) - set(scripts):
    sys.exit(f"No benchmark {', '.join(sorted(unknown))}; there are {', '.join(scripts)}.")

speedups, scales = {}, {}
print(f"{'':10}{'reference (s)':>14}{'cellbook (s)':>14}{'speed-up':>10}")
for name in sys.argv[1:] or scripts:
    benchmark = runpy.run_path(str(scripts[name]))
    try:
        result = benchmark["measure"]()
    except InputError as error:
        print(f"{name}: skipped. {error}", file=sys.stderr)
        continue
    what = benchmark["__doc__"].splitlines()[0]
    if "reference_seconds" in result:
        slow, fast = result["reference_seconds"], result["cellbook_seconds"]
        speedups[name] = round(slow / fast, 1)
        print(f"{name:10}{slow:14.2f}{fast:14.2f}{slow / fast:10.1f}  {what}")
    else:
        scales[name] = result
        print(
            f"{name:10}{what}",
            *(f"{key}: {value}" for key, value in result.items()),
            sep="\n" + " " * 10,
        )

keep("speed.json", speedups)
keep("scale.json", scales)
