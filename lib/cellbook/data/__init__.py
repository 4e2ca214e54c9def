"""Cells: readers for each format, data sources, the cache and simulated cells."""
