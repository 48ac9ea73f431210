"""Fifth order on a line, for every flux model.

`weights` has the averages' stencils, and `limits` the ranges that the state and its functions
keep. `parts` hands those to the core, for the steppers of a scalar `law` and of a `system`.
"""
