"""From a name or a file to a `Cell`.

In: a known name, or a file, folder or zip. Out: `Cell`s. Read `cell` and `flags` (what comes out),
then `loading`, the one door, which leads through `storage`, `tables`, and `logs` or `published`.
`operations` sums up a cell's samples, and `curves` computes its `indicators` from them.
`kinds` tells which of a cell's cycles can be compared, and `cautions` what speaks against the
result. `layout` is what a user may say about a file, and `simulate` makes cells without one,
with the lives in `stand_ins` for the known fleets.
`salvage` loads what it can of a fleet, and names the cells that it cannot.
`inventory` tells which known names are at hand.
"""
