"""Reading and checking a problem file: a module for each of its sections."""
