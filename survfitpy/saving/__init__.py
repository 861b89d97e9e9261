"""Models, fits and studies as plain data in public terms, for files, pickles and copies."""
