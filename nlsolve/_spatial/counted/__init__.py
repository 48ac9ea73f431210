"""Vehicles that are counted in and out, at `Flow` ends and on ramps."""
