"""The two halves of the paper's scheme, which need only the order of their points.

`brainstorm` explores with a `group` that follows the centres of its clusters. A `swarm` contracts:
its members come from a normal `distribution`, and under constraints are ranked by a `lagrangian`.
"""
