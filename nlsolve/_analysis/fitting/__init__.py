"""A run beside measurements: its score, and the parameters that fit them best."""
