"""The run file: every evaluation, kept in SQLite, and what is needed to resume."""
