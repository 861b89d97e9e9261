"""The global search: coordinates, starts and the solver."""
