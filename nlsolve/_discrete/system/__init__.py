"""The schemes for any form that is no scalar law: several components, averages, or a delay.

`averages` plans the nonlocal terms and `past` keeps those that are delayed. `equations` puts the
functions on the grid. `governor` bounds the step, with the slopes that `coupling` samples.
`line` and `plane` hand all that to the same stages and the same march as a scalar law's.
"""
