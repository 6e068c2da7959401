"""A search guided by a surrogate model of every output, for evaluations that are costly.

`model` is a Gaussian process with the covariance of `kernel`. `outputs` says what it predicts, and
`subproblem` finds the best point by those predictions. `region` is the trust region that makes
steps of this, `selection` weighs them against what is unknown, and `search` restarts regions.
"""
