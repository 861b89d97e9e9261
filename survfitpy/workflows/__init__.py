"""Jobs that build and fit models: comparisons, Monte Carlo studies and loading."""
