"""The schemes for all but a scalar law: several components, averages, or a delay.

`averages` plans the nonlocal terms, and `delay_history` keeps those that are delayed.
`discrete_equations` puts the functions on the grid, and `coupling` samples their slopes for the CFL
condition. `line` and `plane` are the steppers.
"""
