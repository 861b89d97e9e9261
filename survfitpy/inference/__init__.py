"""Tables of estimates, forecasts, tests of hypotheses and nonparametric curves."""
