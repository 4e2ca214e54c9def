"""The book's figures.

In: cells and results. Out: Matplotlib `Figure`s, made without pyplot. Read `style` first. `cells`,
`life`, `diagnostics`, `trial`, `diagram` and `scorecard` serve several pages, `fleet` the fleet's
page, `health`, `method` and `early_life` our own methods, and the others one paper each.
"""
