# Weighted averages over a stencil: the interface, and the call to an FFT.
#
# Needs: arrays/elementwise.


cdef class Average:
    """Weights on the `size` cells from offset `first` on."""

    cdef readonly Py_ssize_t first, size
    cdef bint keeps_lengths  # whether each new number of outputs takes time and memory

    @cython.final
    cdef inline int apply(self, const double* x, Py_ssize_t count, double* out) except -1 nogil:
        """out[j] = sum over k of weights[k] x[j + first + k], for at least one j."""
        return self.slide(x + self.first, count, out)

    cdef int slide(self, const double* x, Py_ssize_t count, double* out) except -1 nogil:
        with gil:
            raise NotImplementedError


cdef class CalledAverage(Average):
    """Python's call(x, out) fills out, and must keep neither array."""

    cdef object call

    def __init__(self, Py_ssize_t first, Py_ssize_t size, call):
        self.first = first
        self.size = size
        self.call, self.keeps_lengths = call, True

    cdef int slide(self, const double* x, Py_ssize_t count, double* out) except -1 nogil:
        with gil:
            self.call(borrowed(x, count + self.size - 1), borrowed(out, count))
        return 0


cdef tuple reach_of(averages):
    """How many cells behind and ahead of its own any of the averages reads."""
    present = [average for average in averages if average is not None]
    behind = max([0] + [-average.first for average in present])
    ahead = max([0] + [average.first + average.size - 1 for average in present])
    return behind, ahead
