"""The discretisation: grids, weights, boundaries, step bounds and steppers."""
