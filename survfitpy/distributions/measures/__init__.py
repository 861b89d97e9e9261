"""Moments, entropies and other measures of any distribution."""
