"""Tests of fit, and likelihood-ratio tests."""
