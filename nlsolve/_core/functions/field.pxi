# A speed factor on the faces of a line, or a source in its cells.
#
# Needs: arrays/elementwise, functions/interpreter.

cdef class Field:
    """Values that are set from outside: once, or before each stage if the field `varies`.

    They are 0 before the cell `first`, and from `stop` on.
    """

    cdef const double[::1] values
    cdef bint varies
    cdef Interval span
    cdef Py_ssize_t first, stop

    def __init__(self, const double[::1] values, bint varies):
        self.values = values
        self.varies = varies
        self.span = extent(values)
        self.first, self.stop = 0, values.shape[0]

    cdef void set_time(self, double t) noexcept nogil:
        pass

    cdef Py_ssize_t prepare(
        self, Py_ssize_t start, Py_ssize_t count, const double* u
    ) noexcept nogil:
        """Return where in `values` those of some cells now lie."""
        return start

    cdef inline bint vanishes(self, Py_ssize_t start, Py_ssize_t count) noexcept nogil:
        return start + count <= self.first or self.stop <= start

    cdef inline Interval range_of(self, Py_ssize_t at, Py_ssize_t count) noexcept nogil:
        return extent_at(&self.values[at], count) if self.varies else self.span


cdef class TracedField(Field):
    """A program of the time, of `columns` that depend on the place alone, and of the state."""

    cdef Interpreter program
    cdef const double[:, ::1] columns
    cdef double[::1] tile

    def __init__(self, Interpreter program, const double[:, ::1] columns, Py_ssize_t tile, support):
        self.tile, = scratch(1, tile + 16)
        Field.__init__(self, self.tile, True)
        self.program = program
        self.columns = columns
        self.first, self.stop = support

    cdef void set_time(self, double t) noexcept nogil:
        self.program.set_time(t)

    cdef Py_ssize_t prepare(
        self, Py_ssize_t start, Py_ssize_t count, const double* u
    ) noexcept nogil:
        cdef Py_ssize_t k, low = min(max(self.first - start, 0), count)
        cdef Py_ssize_t high = max(min(self.stop - start, count), low)
        cdef double* out = &self.tile[0]
        for k in range(low):
            out[k] = 0
        for k in range(high, count):
            out[k] = 0
        if low == high:
            return 0
        for k in range(self.columns.shape[0]):
            self.program.bind(k, &self.columns[k, start + low])
        if self.program.inputs > self.columns.shape[0]:
            self.program.bind(self.columns.shape[0], u + low)
        self.program.run(high - low, out + low)
        return 0
