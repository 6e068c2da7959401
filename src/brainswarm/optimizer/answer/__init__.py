"""The answer of a run, as a function of its rows, its goal and its space."""
