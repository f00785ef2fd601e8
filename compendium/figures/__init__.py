"""Drawing functions, each from tables to a figure, so that published CSVs can be redrawn."""
