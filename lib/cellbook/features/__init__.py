"""From curves to one number per cycle, and how closely such numbers follow capacity."""
