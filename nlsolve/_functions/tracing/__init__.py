"""Turn a Python function into a list of elementwise operations.

`recording` calls a `sandbox` copy of the function on the objects of `symbol`, and returns a
`graph.Trace`. From that, `program` makes what the core bounds and, after `fusion`, runs, and
`polynomial` finds the form with the fastest loops.
"""
