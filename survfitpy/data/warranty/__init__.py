"""Warranty records as people keep them: dates of sale and return, and Nevada charts."""
