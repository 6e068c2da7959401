"""The yield of a design whose parts scatter, and the best design that has a given yield.

A *design* is a point of nominal values, and a *unit* is one as built. The yield is the chance that
a unit meets all inequalities and does not fail. Everything here works on plain arrays.

| Module | Job |
|---|---|
| `results`, `context` | The rows that are read, the batches that are asked for, and the budget |
| `units` | From random numbers to units, and the axes on which models see them |
| `local_model` | Models of the outputs around one design; `crashes` finds where they fail |
| `population` | Weighted units that stand for all, for Monte Carlo on those models |
| `check` | The source of the units that check one design |
| `estimate`, `surprises` | The yield that those rows show; where the models were wrong |
| `subproblem`, `rounding` | The best design that the models expect nearby, on allowed values |
| `centring` | A trust region that takes such steps |
| `search` | The source that joins all of that under one budget |
"""
