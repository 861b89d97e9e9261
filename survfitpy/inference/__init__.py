"""What is read from a fit: errors, bounds, life estimates, forecasts and tests."""
