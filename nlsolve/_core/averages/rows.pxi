# Averages in the plane, row by row.
#
# Needs: arrays/packed, arrays/elementwise, averages/average, averages/direct.

cdef enum:
    LINES = 16  # rows that are transposed together, so that whole cache lines are written


def correlate_plane(const double[:, ::1] x, const double[:, ::1] weights, double[:, ::1] out):
    """out[i, j] += sum over k and l of weights[k, l] x[i + k, j + l]."""
    cdef double[::1] line = np.empty(out.shape[1])
    cdef Py_ssize_t i, k
    cdef bint slow = out.shape[1] * weights.shape[0] * weights.shape[1] > PATIENCE // 10
    with nogil:
        for i in range(out.shape[0]):
            for k in range(weights.shape[0]):
                correlate(&x[i + k, 0], &weights[k, 0], weights.shape[1], out.shape[1], &line[0])
                add_scaled(1, &line[0], out.shape[1], &out[i, 0])
            if slow:
                with gil:
                    PyErr_CheckSignals()


@cython.final
cdef class RowAverage:
    """An average with `count` outputs in each row, for one thread."""

    cdef Average average
    cdef double[:, ::1] lines

    def __init__(self, Average average, Py_ssize_t count):
        self.average = average
        # An odd number of cache lines keeps the rows out of each other's cache sets.
        self.lines = scratch(LINES, 8 * ((count + 7) // 8 | 1))

    def transpose_into(self, const double[:, ::1] x, double[:, ::1] out, Py_ssize_t at, bint adds):
        """x has the rows from `at` on. Put the j-th average of row i into out[j, i], or add it."""
        cdef Py_ssize_t i, rows, done = 0
        with nogil:
            while done < x.shape[0]:
                rows = min(x.shape[0] - done, <Py_ssize_t>LINES)
                for i in range(rows):
                    self.average.slide(&x[done + i, 0], out.shape[0], &self.lines[i, 0])
                self.write(rows, out, at + done, adds)
                done += rows

    cdef void write(
        self, Py_ssize_t rows, double[:, ::1] out, Py_ssize_t at, bint adds
    ) noexcept nogil:
        cdef Py_ssize_t start[WIDTH]
        cdef Packed columns[DEPTH]
        cdef Py_ssize_t i, j, k, whole = rows // WIDTH, count = out.shape[0]
        cdef double* place
        for k in range(WIDTH):
            start[k] = k * self.lines.shape[1]
        for j in range(count // DEPTH):
            for i in range(whole):
                gather(&self.lines[i * WIDTH, j * DEPTH], start, columns)
                for k in range(DEPTH):
                    place = &out[j * DEPTH + k, at + i * WIDTH]
                    unpack(columns[k] + pack(place) if adds else columns[k], place)
        for i in range(rows):
            for j in range(count - count % DEPTH if i < whole * WIDTH else 0, count):
                out[j, at + i] = self.lines[i, j] + (out[j, at + i] if adds else 0)
