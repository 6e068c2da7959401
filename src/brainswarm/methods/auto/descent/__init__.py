"""Descents on slopes that are measured by finite differences. They move only the reals.

`descend` drives one of two methods: `bfgs` within the box, or `sqp` under constraints. Both take
their slopes from `slopes`, learn a `curvature` from them, and get each step from `best_step`.
`restoration` uses a few such steps to win the last digits of equalities.
"""
