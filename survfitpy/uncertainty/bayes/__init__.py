"""Priors, the sampler, and what is read from a posterior's draws."""
