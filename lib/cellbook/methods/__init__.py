"""The methods: features wired to models.

In: `Cell`s. Out: estimates of SOH and forecasts of life. Read `interfaces` first, then `baselines`.
Our own methods are `health` and `life`. The steps of `life` are `life_prior`, `life_process`,
`life_opinions` and `life_indicators`; `life_checks` guards its input, `life_forecast` is its answer
and `life_settings` keeps its learnt constants. Each paper's method stands in the module named for
it, where `on_cell` puts it to work on any cell with the help of `any_cell`. A module with a longer
name holds that chapter's search for what the authors did. `estimators` and `forecasters` list the
entrants of the fair test, among them `vote` and the plain learners of `rivals`.
"""
