"""Arrays in, arrays out: WCLS, EMEE, the sandwich, and the smaller regressions."""
