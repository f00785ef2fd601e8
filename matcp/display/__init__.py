"""Summaries, figures and their style. They take plain arrays and tables, never a result."""
