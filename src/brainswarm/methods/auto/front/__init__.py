"""What `auto` does with several objectives.

`search` says which part proposes the next points. `population` evolves a clustered population
along the front, with the moves of `variation`.
"""
