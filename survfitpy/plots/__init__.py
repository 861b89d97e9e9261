"""Plots. These modules import matplotlib, so each `plot` method imports them on first use."""
