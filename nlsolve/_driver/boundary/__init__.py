"""The ends and the ramps, from ``boundary`` and from a model's sources."""
