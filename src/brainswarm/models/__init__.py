"""One Gaussian process for all outputs of a simulator. Everything here works on plain arrays.

| Module | Job |
|---|---|
| `features` | Coordinates as numbers from 0 to 1, with a column for each option of a choice |
| `warps` | Monotone maps of the inputs and of the outputs, under which they are easier to model |
| `kernel` | The covariance, and its parameters |
| `process` | The process on some rows, and its posterior given their outputs |
| `learning` | The likelihood of a kernel: one step up it, or the way to its top |
| `model` | `fit`, which does all of that at once for a table that no longer changes |

A search adds one row at a time, so it uses the parts, and takes one step for each row.
"""
