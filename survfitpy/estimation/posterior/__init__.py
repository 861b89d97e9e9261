"""Priors, and the sampler that draws from many posteriors at once."""
