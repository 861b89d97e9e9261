"""Files and workbooks, read into a DataFrame."""
