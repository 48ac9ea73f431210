"""The compiled loops, for every processor."""

include "loops.pxi"
