"""Searches guided by a model of every output, for evaluations that are costly.

`whole_box` is for few or rough data. Otherwise `search` runs one trust `region` after another:

| Module | Its part in one step of a region |
|---|---|
| `table` | The history, and the rows of it that a model learns from; `noise` adds more of them |
| `view`, `learner` | The warped features and the kernel, which each step improves a little |
| `outputs` | The model of those rows, and the merit that is made of its predictions |
| `subproblem` | The best point by that merit, behind the planes of `failures` |
| `candidates`, `selection` | Rivals to that point, and the choice among them |
"""
