"""The part of a report that is about a fit: its data, its residuals and how good it is."""
