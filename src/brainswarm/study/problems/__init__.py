"""What the solvers of a study minimize: problems of the user's own, and the standard suites."""
