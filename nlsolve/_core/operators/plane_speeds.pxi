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

    cdef void fill_row(self, int axis, Py_ssize_t i, Py_ssize_t count, double* out) noexcept nogil:
        """Each face takes the mean of its two corners."""
        cdef const double* a = &self.corners[i + self.margin, self.margin]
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
                self.fill_row(axis, i, out.shape[1], &out[i, 0])
        return values


@cython.final
cdef class FaceSpeeds:
    """A `program` of the time, some `columns` and some `signals`, plus a `drift` if that has rows.

    It goes row by row, so that the signals never leave the cache. Each thread has its own.
    """

    cdef Interpreter program
    cdef const double[:, ::1] columns
    cdef const double[:, ::1] drift
    cdef list signals
    cdef double[:, ::1] rows, out
    cdef int axis

    def __init__(self, Interpreter program, columns, list signals, drift, int axis, out):
        self.program, self.signals, self.drift, self.axis = program, signals, drift, axis
        self.columns, self.out = columns.reshape(len(columns), out.size), out
        self.rows = scratch(len(signals), out.shape[1])

    def run(self, double t, Py_ssize_t part, Py_ssize_t parts):
        """Fill one share of the rows of `out`."""
        cdef Py_ssize_t i, k, rows = self.out.shape[0], count = self.out.shape[1]
        cdef void* signal
        with nogil:
            self.program.set_time(t)
            for i in range(rows * part // parts, rows * (part + 1) // parts):
                for k in range(self.columns.shape[0]):
                    self.program.bind(k, &self.columns[k, i * count])
                for k in range(self.rows.shape[0]):
                    signal = item_of(<void*>self.signals, k)
                    (<CornerSignal>signal).fill_row(self.axis, i, count, &self.rows[k, 0])
                    self.program.bind(self.columns.shape[0] + k, &self.rows[k, 0])
                self.program.run(count, &self.out[i, 0])
                if self.drift.shape[0]:
                    add_scaled(1, &self.drift[i, 0], count, &self.out[i, 0])
