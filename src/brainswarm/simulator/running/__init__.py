"""Running a simulator or a Python function: its files, its processes and its folders."""
