"""`effect_curve`: the standardized effect over time."""
