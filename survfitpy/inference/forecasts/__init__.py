"""What will fail next: counts in a fleet, and the ages of future failures."""
