"""The values, errors, bounds and draws of any quantity."""
