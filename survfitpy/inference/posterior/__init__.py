"""What is read from the draws of a posterior."""
