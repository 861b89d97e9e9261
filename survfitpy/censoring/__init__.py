"""Censoring schemes. Each declares a stopping rule, which drawing and checking read."""
