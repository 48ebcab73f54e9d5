"""The full plan: one search over changes and devices, which holds wherever the regulators rest."""
