# Weighted averages over a stencil: the interface, the direct sum and the call to an FFT.
#
# Needs: arrays/packed, arrays/elementwise.

cdef enum:
    REGISTERS = 8  # of outputs, which stay there while the weights pass by


cdef void correlate(const double[::1] x, const double[::1] weights, double[::1] out) noexcept nogil:
    """out[j] = sum over k of weights[k] x[j + k]."""
    cdef Py_ssize_t j, k, r, start = 0, count = out.shape[0], block = REGISTERS * WIDTH
    cdef Packed total[REGISTERS]
    if count < block:
        for j in range(count):
            out[j] = dot(weights, x[j:])
        return
    while start < count:
        # The last block steps back over finished outputs, which spares a remainder loop.
        start = min(start, count - block)
        for r in range(REGISTERS):
            total[r] = zeros()
        for k in range(weights.shape[0]):
            for r in range(REGISTERS):
                total[r] += weights[k] * pack(&x[start + k + r * WIDTH])
        for r in range(REGISTERS):
            unpack(total[r], &out[start + r * WIDTH])
        start += block


cdef class Average:
    """Weights on the `size` cells from offset `first` on."""

    cdef readonly Py_ssize_t first, size

    cdef int apply(self, const double[::1] x, Py_ssize_t at, double[::1] out) except -1 nogil:
        """out[j] = sum over k of weights[k] x[at + j + first + k]."""
        cdef Py_ssize_t start = at + self.first
        return self.slide(x[start:start + out.shape[0] + self.size - 1], out)

    cdef int slide(self, const double[::1] x, double[::1] out) except -1 nogil:
        with gil:
            raise NotImplementedError


cdef class DirectAverage(Average):
    cdef const double[::1] weights

    def __init__(self, Py_ssize_t first, const double[::1] weights):
        self.first = first
        self.size = weights.shape[0]
        self.weights = weights

    cdef int slide(self, const double[::1] x, double[::1] out) except -1 nogil:
        correlate(x, self.weights, out)
        return 0


cdef class CalledAverage(Average):
    """Python's call(x, out) fills out."""

    cdef object call

    def __init__(self, Py_ssize_t first, Py_ssize_t size, call):
        self.first = first
        self.size = size
        self.call = call

    cdef int slide(self, const double[::1] x, double[::1] out) except -1 nogil:
        with gil:
            self.call(np.asarray(x), np.asarray(out))
        return 0


cdef tuple reach_of(averages):
    """How many cells behind and ahead of its own any of the averages reads."""
    present = [average for average in averages if average is not None]
    behind = max([0] + [-average.first for average in present])
    ahead = max([0] + [average.first + average.size - 1 for average in present])
    return behind, ahead
