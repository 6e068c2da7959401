"""What matters over the whole box, by a model of a run's stored evaluations.

| Module | Job |
|---|---|
| `dataset` | Which rows a model learns from, and their features |
| `box_model` | The Gaussian process of some columns, under a warp of their values |
| `learning` | The choice of that warp and of the kernel |
| `validation` | Its errors at new points, also when the rows crowd around a best design |
| `sobol` | Sobol's indices of any function |
| `response_model` | All that for one output in its own units; which outputs share a kernel |
| `surrogate` | `bs.surrogate` |
| `summary`, `prediction`, `page` | The two commands, and the section of the report |
"""
