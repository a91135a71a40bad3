"""`fit_distal` and `fit_mediation`: effects on an outcome measured once, at the end."""
