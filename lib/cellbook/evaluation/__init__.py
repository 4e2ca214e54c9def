"""How good a result is: against the truth, against other methods, and against a paper.

In: cells, methods and their results. Out: scores and verdicts. Read `metrics` and `prognostics`
(the scores), then one of four users. The fair test is `conditions`, `trials`, `life_trials`,
`benchmark`, `summaries` and `cluster`, and a reader's method enters it by `submissions`,
`portable`, `admission` and `leaks`; the health report is `assessment` and `diagnostics`; many cells
at once are `fleet` and `outliers`; the verdicts on the papers are `claims` and `ledger`.
`learning` sets the constants of our own forecast.
"""
