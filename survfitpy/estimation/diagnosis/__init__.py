"""What kind of point a search ended at, and so the fit's status."""
