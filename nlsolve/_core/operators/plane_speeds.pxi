# A system's velocity at the faces across one axis of the plane, from averages at the corners.
#
# Needs: arrays/elementwise, functions/interpreter.

@cython.final
cdef class CornerSignal:
    """An average, with `margin` more corners all round, or else its slope along `derivative`.

    That slope is the central difference, for cells of the size `dx`.
    """

    cdef const double[:, ::1] corners
    cdef Py_ssize_t margin, apart
    cdef double scale

    def __init__(self, const double[:, ::1] corners, Py_ssize_t margin, derivative, double dx):
        self.corners, self.margin, self.scale = corners, margin, 0.25 / dx
        self.apart = 0 if derivative is None else 1 if derivative else corners.shape[1]

    cdef void fill_row(
        self, int axis, Py_ssize_t i, Py_ssize_t start, Py_ssize_t count, double* out
    ) noexcept nogil:
        """Each face takes the mean of its two corners."""
        cdef const double* a = &self.corners[i + self.margin, start + self.margin]
        cdef const double* b = a + (self.corners.shape[1] if axis else 1)
        cdef Py_ssize_t j, apart = self.apart
        cdef double scale = self.scale
        if apart:
            for j in range(count):
                out[j] = scale * ((a[j + apart] - a[j - apart]) + (b[j + apart] - b[j - apart]))
        else:
            for j in range(count):
                out[j] = 0.5 * (a[j] + b[j])

    def at_faces(self, int axis):
        cdef Py_ssize_t i, rows = self.corners.shape[0] - 2 * self.margin - axis
        values = np.empty((rows, self.corners.shape[1] - 2 * self.margin - 1 + axis))
        cdef double[:, ::1] out = values
        with nogil:
            for i in range(rows):
                self.fill_row(axis, i, 0, out.shape[1], &out[i, 0])
        return values


@cython.final
cdef class FaceSpeeds:
    """A `program` of the time, some `columns` and some `signals`, plus a `drift` if that has rows.

    A sweep asks for one row at a time, so that nothing leaves the cache. Each thread has its own.
    """

    cdef Interpreter program
    cdef const double[:, ::1] columns, drift
    cdef list signals
    cdef double[:, ::1] rows
    cdef Py_ssize_t count
    cdef int axis

    def __init__(self, Interpreter program, columns, list signals, drift, int axis):
        self.program, self.signals, self.drift, self.axis = program, signals, drift, axis
        _, rows, self.count = columns.shape
        self.columns = columns.reshape(len(columns), rows * self.count)
        self.rows = scratch(len(signals), self.count)

    def set_time(self, double t):
        self.program.set_time(t)

    cdef void evaluate(
        self, Py_ssize_t i, Py_ssize_t j, Py_ssize_t count, double* out
    ) noexcept nogil:
        cdef Py_ssize_t k
        cdef void* signal
        for k in range(self.columns.shape[0]):
            self.program.bind(k, &self.columns[k, i * self.count + j])
        for k in range(self.rows.shape[0]):
            signal = item_of(<void*>self.signals, k)
            (<CornerSignal>signal).fill_row(self.axis, i, j, count, &self.rows[k, 0])
            self.program.bind(self.columns.shape[0] + k, &self.rows[k, 0])
        self.program.run(count, out)

    cdef void fill_row(self, Py_ssize_t i, double* out) noexcept nogil:
        self.evaluate(i, 0, self.count, out)
        if self.drift.shape[0]:
            add_scaled(1, &self.drift[i, 0], self.count, out)

    def without_drift(self, const Py_ssize_t[::1] i, const Py_ssize_t[::1] j):
        """Return the values at some faces."""
        values = np.empty(i.shape[0])
        cdef double[::1] out = values
        cdef Py_ssize_t k
        for k in range(i.shape[0]):
            self.evaluate(i[k], j[k], 1, &out[k])
        return values
