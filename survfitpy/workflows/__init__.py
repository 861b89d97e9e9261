"""Jobs built on models and fits, such as comparisons, Monte Carlo studies and planning."""
