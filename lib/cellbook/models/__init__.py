"""Filters, regressors and optimisers: arrays in, arrays out."""
