"""Features of a traced source or speed factor that the grid's own points would miss.

A source becomes its mean over each cell in which it switches. A speed factor becomes, at each face,
the slowest of its own value and of the stretches nearby that touch no face. Both are again traces.
"""
