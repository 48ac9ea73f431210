"""Features of a traced source or speed factor that the grid's own points would miss.

A source becomes its mean over each cell in which it switches. A speed factor takes, at each face,
the value of a stretch nearby that touches no face. Both are again traces.
"""
