"""The nonlocal averages: a kernel's weights on a grid, and the fast ways to apply them.

On a line, `convolution` chooses among the direct sum, `recurrence`, `moments`, `halving` and `fft`.
In the plane, `plane_methods` does.
"""
