"""Analysing a trial: read, check, diagnose, build the model matrices, solve and report."""
