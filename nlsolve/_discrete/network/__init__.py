"""Networks of roads."""
