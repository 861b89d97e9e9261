"""The expected information of a test, and the errors that follow from it."""
