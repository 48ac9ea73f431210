# Ghost cells beyond the ends of a line.
#
# Needs: arrays/elementwise.

cdef class End:
    """values[i, k] is the k-th ghost cell out at times[i]; the last column extends outward.

    With no times, the ghosts repeat the cell at the end.
    """

    cdef public const double[::1] times
    cdef public const double[:, ::1] values

    def __init__(self):
        self.times = np.empty(0)

    cdef Py_ssize_t row_at(self, double t) noexcept nogil:
        cdef Py_ssize_t middle, low = 0, high = self.times.shape[0]
        while high - low > 1:
            middle = (low + high) // 2
            if self.times[middle] <= t:
                low = middle
            else:
                high = middle
        return low

    cdef void fill_ghosts(self, double t, double edge, bint left, double[::1] out) noexcept nogil:
        if self.times.shape[0] == 0:
            fill(edge, out)
            return
        cdef Py_ssize_t k, count = out.shape[0], row = self.row_at(t)
        cdef Py_ssize_t given = min(count, self.values.shape[1])
        cdef const double[::1] before = self.values[row], after = before
        cdef double share = 0
        if row + 1 < self.times.shape[0]:
            after = self.values[row + 1]
            share = (t - self.times[row]) / (self.times[row + 1] - self.times[row])
        if left:
            for k in range(given):
                out[count - 1 - k] = before[k] + share * (after[k] - before[k])
            fill(out[count - given], out[:count - given])
        else:
            for k in range(given):
                out[k] = before[k] + share * (after[k] - before[k])
            fill(out[given - 1], out[given:])


cdef void wrap_ghosts(Py_ssize_t behind, Py_ssize_t cells, double[::1] u) noexcept nogil:
    """Repeat the cells on both sides, as many times as there is room."""
    cdef Py_ssize_t length, at = behind + cells
    while at < u.shape[0]:
        length = min(at - behind, u.shape[0] - at)
        copy(u[behind:], u[at:at + length])
        at += length
    at = behind
    while at > 0:
        length = min(behind + cells - at, at)
        copy(u[behind + cells - length:], u[at - length:at])
        at -= length
