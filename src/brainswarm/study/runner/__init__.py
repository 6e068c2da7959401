"""Makes the runs of a study, counts their calls and keeps their records."""
