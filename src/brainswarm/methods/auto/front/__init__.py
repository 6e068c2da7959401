"""What `auto` does with several objectives. `search` says which part proposes the next points.

`guide` uses the surrogate while evaluations are few, and judges its candidates by `rays`.
`descents` go to the ends and into the largest gaps. `population` spreads along the front by the
moves of `variation`. All read the front from `archive`.
"""
