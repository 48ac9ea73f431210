"""What the speed factors, the source and the boundary functions will do, and the steps to match.

`traced` bounds a function over a stretch of time, `sampled` probes one that has no trace, and
`planner` turns what they find into steps.
"""
