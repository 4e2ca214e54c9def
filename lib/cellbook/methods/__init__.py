"""One module per method, wiring features to models."""
