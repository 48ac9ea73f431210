"""Pair interaction: its two-point `flux`, the `weights` of its pairs, and its `line` of cells."""
