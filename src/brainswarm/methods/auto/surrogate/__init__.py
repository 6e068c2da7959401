"""A search guided by a surrogate model of every output, for evaluations that are costly.

`model` is a Gaussian process with the covariance of `kernel`, which sees the box through
`features` and learns from the rows of a `table` that are `nearby`. `outputs` says what it predicts,
`subproblem` finds the best point by those predictions, and `selection` weighs that against what is
unknown; `local` joins these. `region` is the trust region around them, and `search` restarts it.
"""
