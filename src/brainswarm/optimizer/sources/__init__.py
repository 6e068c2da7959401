"""Whatever proposes points. `base` has the one ask and tell that the engine knows them by."""
