"""Which parts run when: `exact` for an objective that repeats its values, and else `noisy`.

`shares` is the rule by which those that run at the same time divide the evaluations. `probes` are
cheap tests of the problem, and `starts` says where descents and swarms begin. Some descents see
the box in `decades`.
"""
