"""The uncertainty of an estimate: from its Hessian, its likelihood, or simulation."""
