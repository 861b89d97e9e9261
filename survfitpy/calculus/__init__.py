"""Array expressions as graphs, their derivatives, and the special functions that they use."""
