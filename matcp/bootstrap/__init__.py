"""The bootstrap: multipliers, the compiled scan, and p-values from its draws."""
