"""Turn a Python function into a list of elementwise operations.

`recording` calls a copy of the function, made harmless by `sealing`, on the objects of `symbol`,
and returns a `graph.Trace`. From that, `program` makes what the core bounds and, after `fusion`,
runs, and `polynomial` finds the form with the fastest loops.
"""
