"""The finite-volume scheme on a network of roads."""
