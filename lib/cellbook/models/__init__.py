"""Filters, regressors and optimisers, which know nothing of cells.

In and out: arrays. Read each beside the chapter that derives it: `fade` and `network` (jiang2020);
`kalman` and `autoregression` (liu2013); `svr` and `population` (liu2020); `genetic`, `lstm`,
`backpropagation`, `layers` and `backend` (yu2022); `kernel` (wang2022); `process` (our own method).
`neighbours` serves a rival in the fair test. `optional` speaks for a package that is not installed.
"""
