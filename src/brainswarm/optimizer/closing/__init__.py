"""The end of a run: a fit's standard errors, and an honest value under noise.

`stages` holds back the last evaluations and chooses their points. `amend` then reads the result
from the evaluations alone, so that a run file gives the same one.
"""
