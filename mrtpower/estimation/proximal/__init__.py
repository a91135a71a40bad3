"""`fit`: the causal excursion effect on an outcome that follows each decision."""
