"""Event location: steps that resolve the speed factors, sources and boundary functions.

`traced` bounds a function over a stretch of time, `sampled` probes one that has no trace, and
`locator` turns what they find into steps.
"""
