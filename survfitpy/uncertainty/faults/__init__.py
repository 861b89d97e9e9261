"""Explain in plain words why a fit is not an ordinary peak."""
