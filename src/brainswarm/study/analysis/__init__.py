"""What the runs show: rank tests, tables, curves, the page of a comparison and BBOB's logs."""
