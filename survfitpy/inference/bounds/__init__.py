"""Confidence bounds on any quantity."""
