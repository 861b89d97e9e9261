"""A model as plain values: its table of parameters, its lives, and its test."""
