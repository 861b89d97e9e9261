"""Plan a test: the best plan, and tests that demonstrate a requirement."""
