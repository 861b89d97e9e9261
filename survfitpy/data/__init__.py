"""Tables, columns and formulas, turned into one validated sample of plain arrays."""
