"""Battery health prognostics, rebuilt from the raw measurements."""
