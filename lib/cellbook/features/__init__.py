"""From curves to one number for each cycle, and how closely such numbers follow capacity.

In: a `Cell`. Out: tables by cycle. Read `throughput` first, then `window`; `charge`,
`charge_times`, `discharge` and `conditions` each serve one paper, and `indicators` gathers some of
them for the report. `fade` and `knee` read capacities alone, `differential` (dQ/dV and dV/dQ) and
`losses` (efficiency and resistance) show why a cell fades, and `relation` grades one series against
another. `lifetime` says when a life ended, and `records` hands the papers' features their curves as
arrays. `snapshots` turns a `fade` into the inputs of our forecast.
"""
