"""Finding numbers in what a simulator wrote."""
