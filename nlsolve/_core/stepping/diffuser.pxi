# div(D grad u) of one component, by central differences, and one stage of a stabilised method.
#
# An array is flat, with one ghost cell all round and a register to spare. A face has the place of
# the cell on its high side.
#
# Needs: arrays/packed, arrays/elementwise, functions/field, operators/updates, operators/operator,
# stepping/ends.

# y = u + mu (last - u) + nu (before - u) + gamma (first - u) + rate (dt L(last) + drift)
cdef struct Recurrence:
    double mu
    double nu
    double gamma
    double rate


@cython.final
cdef class DiffusionLayout:
    """`lines` of `length` cells, which lie `pitch` apart in a state and `strides[0]` apart here.

    For each side, `ghosts` has the places of its ghost cells and `twins` those that they repeat.
    `rooms` numbers the connected parts of the domain from 1 on, and is 0 elsewhere.
    """

    cdef Py_ssize_t axes, lines, length, pitch, first, count, size
    cdef Py_ssize_t strides[2]
    cdef double spacing[2]
    cdef const Py_ssize_t[::1] starts, ghosts, twins
    cdef const int[::1] rooms
    cdef double[:, ::1] sums  # by room
    cdef double area

    def __init__(self, shape, spacing, Py_ssize_t pitch, starts, ghosts, twins, rooms):
        self.axes, self.pitch, self.size = len(shape), pitch, len(rooms)
        self.length, self.area = shape[self.axes - 1], np.prod(spacing)
        self.lines = shape[0] if self.axes > 1 else 1
        self.strides[0], self.strides[1] = self.length + 2 if self.axes > 1 else 1, self.axes - 1
        self.spacing = [spacing[0], spacing[self.axes - 1]]
        self.first = self.strides[0] + self.strides[1]
        self.count = self.size - 2 * self.first
        self.starts, self.ghosts, self.twins, self.rooms = starts, ghosts, twins, rooms
        self.sums = np.zeros((2, np.max(rooms) + 1))

    cdef rows(self, Py_ssize_t count):
        return scratch(count, self.size + 2 * WIDTH, self.first % 8)

    cdef void take(self, const double* state, double* out) noexcept nogil:
        """The ghost cells repeat their twins."""
        cdef Py_ssize_t i
        for i in range(self.lines):
            copy_at(state + i * self.pitch, self.length, out + self.first + i * self.strides[0])
        for i in range(self.ghosts.shape[0]):
            out[self.ghosts[i]] = out[self.twins[i]]
        self.fill_corners(out)

    cdef inline void fill_corners(self, double* out) noexcept nogil:
        """No face reads them, but D is found there too."""
        cdef Py_ssize_t i
        for i in range(2 * (self.axes > 1)):
            out[i * (self.size - self.strides[0])] = out[self.first]
            out[i * (self.size - self.strides[0]) + self.length + 1] = out[self.first]

    cdef Interval span_of(self, const double* x) noexcept nogil:
        cdef Py_ssize_t i
        cdef Interval span = nothing()
        for i in range(self.lines):
            span = hull(extent_at(x + self.first + i * self.strides[0], self.length), span)
        return span


@cython.final
cdef class Diffuser:
    """`openings` has the open share of each face over dx^2, by axis, and twice that beside data.

    D is a `field` in the cells. A face takes the harmonic mean of its two cells, which is exact for
    layers. If D `is_nonlinear` it takes their mean, so that a front moves into D = 0.
    No state passes the `barriers`, which rise from -inf to inf.
    """

    cdef DiffusionLayout grid
    cdef Py_ssize_t component
    cdef Field field
    cdef bint is_nonlinear, is_read, varies, is_known
    cdef list ends
    cdef const double[:, ::1] openings
    cdef public const double[::1] barriers
    cdef readonly double[:, ::1] conductances
    cdef readonly double[::1] u, values
    cdef double[::1] moved, drift, spread, first, clamped
    cdef double[:, ::1] stages
    cdef const double* last
    cdef const double* before
    cdef double crossed[3][2]  # the first, the last and the one before, through each side
    cdef Interval kept
    cdef readonly Interval span  # of D

    def __init__(
        self, DiffusionLayout grid, Py_ssize_t component, Field field, list ends, openings, *,
        bint is_nonlinear, bint is_read, bint varies
    ):
        self.grid, self.component, self.field, self.ends = grid, component, field, ends
        self.is_nonlinear, self.is_read, self.varies = is_nonlinear, is_read, varies
        self.openings = openings
        rows = grid.rows(11)
        self.u, self.values, self.moved, self.drift, self.spread = rows[:5]
        self.first, self.clamped = rows[5:7]
        self.stages, self.conductances = rows[7:9], rows[9:]

    cdef void fill_ghosts(self, double t, double* y, Interval* data) noexcept nogil:
        cdef Py_ssize_t side, k
        cdef double beyond
        for side in range(2 * self.grid.axes):
            (<End>item_of(<void*>self.ends, side)).fill_ghosts(t, NAN, True, 1, &beyond, data)
            for k in range(self.grid.starts[side], self.grid.starts[side + 1]):
                y[self.grid.ghosts[k]] = beyond if beyond == beyond else y[self.grid.twins[k]]

    cdef void begin(self, const Stage* stage, bint has_spread, double t, double end) noexcept nogil:
        """Find the `drift` from u, which is all of the stage's result but for earlier diffusion."""
        cdef Py_ssize_t j, low = self.barriers.shape[0] - 1, high = 0
        cdef Interval span = hull(self.grid.span_of(&self.u[0]), self.grid.span_of(&self.moved[0]))
        cdef double slack, share = has_spread * (1 - stage.alpha)
        for j in range(self.grid.size):
            self.drift[j] = (self.moved[j] - self.u[j]) - (share * self.spread[j] if share else 0)
        self.fill_ghosts(end, &self.u[0], &span)
        self.fill_ghosts(t, &self.u[0], &span)
        slack = 1e-12 * larger(fabs(span.low), fabs(span.high))
        while self.barriers[low] > span.low + slack:
            low -= 1
        while self.barriers[high] < span.high - slack:
            high += 1
        self.kept = Interval(self.barriers[min(low, high)], self.barriers[max(low, high)])

    cdef const double* shown(self) noexcept nogil:
        """The last stage as D reads it, which may have no value beyond the barriers."""
        if not self.is_read:
            return self.last
        copy_at(self.last, self.grid.size, &self.clamped[0])
        clamp_at(self.kept, self.grid.size, &self.clamped[0])
        return &self.clamped[0]

    cdef int conduct(self, double t, const double** variables) except -1 nogil:
        cdef Py_ssize_t axis, j, stride
        cdef double* d = &self.values[0]
        cdef double* out
        cdef const double* opening
        if self.is_known and not self.varies:
            return 0
        self.field.set_time(t)
        self.field.compute(0, self.grid.size, variables, d)
        self.span, self.is_known = extent_at(d, self.grid.size), True
        if self.span.low < 0:
            clamp_at(Interval(0, INFINITY), self.grid.size, d)
        for axis in range(self.grid.axes):
            stride, opening = self.grid.strides[axis], &self.openings[axis, 0]
            out = &self.conductances[axis, 0]
            if self.is_nonlinear:
                for j in range(stride, self.grid.size):
                    out[j] = opening[j] * 0.5 * (d[j - stride] + d[j])
            else:
                for j in range(stride, self.grid.size):
                    out[j] = opening[j] * 2 * d[j - stride] * (d[j] / (d[j - stride] + d[j] + TINY))
        return 0

    cdef void advance(self, Py_ssize_t number, Recurrence r, double dt, double t) noexcept nogil:
        """Take the stage of some number from 1 on, which ends at t."""
        cdef double* out = &self.first[0] if number == 1 else &self.stages[number % 2, 0]
        cdef Interval data = nothing()
        if number == 1:
            self.before = self.last = &self.u[0]
        self.count_crossings(number, r, dt)
        if self.grid.axes > 1:
            recur(self, r, dt, True, out)
        else:
            recur(self, r, dt, False, out)
        self.fill_ghosts(t, out, &data)
        self.grid.fill_corners(out)
        self.before, self.last = self.last, out

    cdef void count_crossings(self, Py_ssize_t number, Recurrence r, double dt) noexcept nogil:
        """The masses through the sides obey the same recurrence."""
        cdef Py_ssize_t side, axis, k, face, stride
        cdef double flow
        for side in range(2):
            flow = 0
            for axis in range(self.grid.axes):
                if not (<End>item_of(<void*>self.ends, 2 * axis + side)).times.shape[0]:
                    continue
                stride, k = self.grid.strides[axis], 2 * axis + side
                for k in range(self.grid.starts[k], self.grid.starts[k + 1]):
                    face = self.grid.ghosts[k] + (1 - side) * stride
                    flow += self.flux_at(self.last, axis, face) / self.grid.spacing[axis]
            flow *= r.rate * dt * self.grid.area
            if number == 1:
                self.crossed[0][side], self.crossed[1][side] = flow, 0
            else:
                flow += r.gamma * self.crossed[0][side] + r.mu * self.crossed[1][side]
                flow += r.nu * self.crossed[2][side]
            self.crossed[2][side], self.crossed[1][side] = self.crossed[1][side], flow

    cdef inline double flux_at(self, const double* y, Py_ssize_t axis, Py_ssize_t j) noexcept nogil:
        cdef double change = y[j - self.grid.strides[axis]] - y[j]
        return self.conductances[axis, j] * self.grid.spacing[axis] * change

    cdef Interval finish(self, double* state) noexcept nogil:
        """Write the result into a state, and return its range."""
        cdef double* y = <double*>self.last
        cdef Interval span = self.grid.span_of(y)
        cdef Py_ssize_t j
        if span.low < self.kept.low:
            self.restore(y, 1, self.kept.low)
        if span.high > self.kept.high:
            self.restore(y, -1, self.kept.high)
        for j in range(self.grid.size):
            self.spread[j] = (y[j] - self.u[j]) - self.drift[j]
        for j in range(self.grid.lines):
            copy_at(
                y + self.grid.first + j * self.grid.strides[0], self.grid.length,
                state + j * self.grid.pitch,
            )
        return Interval(larger(span.low, self.kept.low), smaller(span.high, self.kept.high))

    cdef void restore(self, double* y, double sign, double bound) noexcept nogil:
        """Bring the cells back to a bound, at the cost of those that have moved away from it.

        Those of the same room return toward the undiffused state, in proportion. They have enough,
        unless the mass has passed a side, which then gives back the rest.
        """
        cdef Py_ssize_t j, room, side
        cdef double lack, missing = 0
        cdef double* lacks = &self.grid.sums[0, 0]
        cdef double* gains = &self.grid.sums[1, 0]
        fill_at(0, 2 * self.grid.sums.shape[1], lacks)
        for j in range(self.grid.first, self.grid.size - self.grid.first):
            lack = sign * (bound - y[j])
            if lack > 0:
                lacks[self.grid.rooms[j]] += lack
                y[j] = bound
            else:
                gains[self.grid.rooms[j]] += larger(sign * (y[j] - self.moved[j]), 0)
        for room in range(1, self.grid.sums.shape[1]):
            missing += larger(lacks[room] - gains[room], 0)
            lacks[room] = smaller(lacks[room] / gains[room], 1) if gains[room] else 0
        lacks[0] = 0
        for j in range(self.grid.first, self.grid.size - self.grid.first):
            lack = lacks[self.grid.rooms[j]] * larger(sign * (y[j] - self.moved[j]), 0)
            y[j] = sign * larger(sign * y[j] - lack, sign * bound)
        side = fabs(self.crossed[1][1]) > fabs(self.crossed[1][0])
        if self.crossed[1][side]:
            self.crossed[1][side] += (1 - 2 * side) * sign * missing * self.grid.area


cdef inline Inlined recur(
    Diffuser part, Recurrence r, double dt, bint two, double* out
) noexcept nogil:
    cdef Py_ssize_t n, j, start = part.grid.first, pitch = part.grid.strides[0] if two else 1
    cdef const double* y = part.last
    cdef const double* before = part.before
    cdef const double* first = &part.first[0] if r.gamma else y
    cdef const double* u = &part.u[0]
    cdef const double* drift = &part.drift[0]
    cdef const double* along = &part.conductances[0, 0]
    cdef const double* across = &part.conductances[1, 0]
    cdef Packed centre, base, change
    for n in range((part.grid.count + WIDTH - 1) // WIDTH):
        j = start + n * WIDTH
        centre, base = pack(y + j), pack(u + j)
        change = pack(along + j + pitch) * (pack(y + j + pitch) - centre)
        change += pack(along + j) * (pack(y + j - pitch) - centre)
        if two:
            change += pack(across + j + 1) * (pack(y + j + 1) - centre)
            change += pack(across + j) * (pack(y + j - 1) - centre)
        change = r.rate * (dt * change + pack(drift + j)) + r.gamma * (pack(first + j) - base)
        change += r.mu * (centre - base) + r.nu * (pack(before + j) - base)
        unpack((base + (change + TINY)) - TINY, out + j)
