"""A run with several objectives: its `designs`, as a `summary` for the terminal or on a `page`."""
