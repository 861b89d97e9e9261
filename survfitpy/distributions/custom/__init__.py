"""Families made from a user's function or from scipy."""
