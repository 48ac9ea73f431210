"""Fifth order on a line, for every flux model.

`weights` has the averages' stencils, and `limits` the ranges that the state and its functions
keep. `line` hands those to the core, and `means` gives the fields in the cells.
"""
