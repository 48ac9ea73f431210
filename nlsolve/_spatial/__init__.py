"""Discretisation in space: reconstruction, numerical fluxes, sources and output fields."""
