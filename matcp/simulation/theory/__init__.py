"""The paper's six theorems beside experiments.

`gaussian` measures Theorem 1, `bootstrap` Theorem 2, `size` Theorems 3 and 5, and `power`
Theorems 4 and 6. `bounds` holds what the theorems predict.
"""
