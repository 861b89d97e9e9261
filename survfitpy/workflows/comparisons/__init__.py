"""Comparisons of several models on one data set."""
