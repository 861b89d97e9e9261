"""The simulators, which run a life test again at given parameters."""
