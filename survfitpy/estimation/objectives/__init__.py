"""What each estimator minimises, with its derivatives."""
