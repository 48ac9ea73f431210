# A function on the faces of a line or in its cells, such as a speed factor or a source.
#
# Needs: arrays/packed, arrays/elementwise, arrays/strips, functions/interpreter.

cdef class Field:
    """Values that are set from outside: once, or before each stage if the field `varies`.

    They are 0 before the cell `first`, and from `stop` on.
    """

    cdef const double[::1] values
    cdef bint varies
    cdef Interval span
    cdef Py_ssize_t first, stop
    cdef const Py_ssize_t[::1] reads  # the variables

    def __init__(self, const double[::1] values, bint varies, reads=()):
        self.values, self.reads = values, np.array(reads, np.intp)
        self.varies = varies
        self.span = extent(values)
        self.first, self.stop = 0, values.shape[0]

    cdef bint may_lie_in_strips(self):
        """It may not if Python sets the values."""
        return not self.varies

    cdef Field in_strips(self, Py_ssize_t cells):
        """The same on the faces of a line in strips."""
        return Field(faces_in_strips(np.asarray(self.values), cells), False)

    cdef void set_time(self, double t) noexcept nogil:
        pass

    cdef Py_ssize_t prepare(
        self, Py_ssize_t start, Py_ssize_t count, const double** variables
    ) except -1 nogil:
        """Return where in `values` those of some cells now lie, given the variables there."""
        return start

    cdef void fill(
        self, Py_ssize_t start, Py_ssize_t low, Py_ssize_t high, const double** variables,
        double* out
    ) noexcept nogil:
        """Fill a part of out, which like the variables begins at the point `start`."""
        copy_at(&self.values[start + low], high - low, out + low)

    cdef int compute(
        self, Py_ssize_t start, Py_ssize_t count, const double** variables, double* out
    ) except -1 nogil:
        """Like `fill`, for a field that may be called in Python."""
        self.fill(start, 0, count, variables, out)
        return 0

    cdef double value_at(self, Py_ssize_t j) noexcept nogil:
        """One value of a field that reads no variable, after a stage has used it."""
        return self.values[j]

    cdef inline bint vanishes(self, Py_ssize_t start, Py_ssize_t count) noexcept nogil:
        return start + count <= self.first or self.stop <= start

    @cython.final
    cdef inline double total(
        self, const double* values, Py_ssize_t start, Py_ssize_t count
    ) noexcept nogil:
        """The sum of the values of some cells, which skips those that are always 0."""
        cdef Py_ssize_t low = max(self.first - start, 0)
        return total_of(values + low, min(self.stop - start, count) - low)

    cdef inline Interval range_of(self, Py_ssize_t at, Py_ssize_t count) noexcept nogil:
        return extent_at(&self.values[at], count) if self.varies else self.span


cdef Py_ssize_t QUIET_STAGES = 4  # more than meet at one time


cdef class TracedField(Field):
    """A program of the time, of `columns` that depend on the place, and of some variables.

    One that reads none is kept for all places while the time has no effect, as between two
    switches of a signal. It then no longer `varies`. Those values follow the `tile`.
    """

    cdef Interpreter program
    cdef const double[:, ::1] columns
    cdef double[::1] tile
    cdef bint is_timed
    cdef Py_ssize_t last_start, last_count, kept, changes, quiet_stages

    def __init__(
        self, Interpreter program, const double[:, ::1] columns, reads, Py_ssize_t tile, support,
        bint is_timed
    ):
        size = columns.shape[1] if tile and not len(reads) and is_on("steady fields") else 0
        self.kept = (tile + 23) // 8 * 8 if size else 0
        row, = scratch(1, max(tile, self.kept + size) + 16)
        self.tile = row[:tile + 16]
        Field.__init__(self, self.tile, True, reads)
        self.values = row
        self.program, self.columns, self.is_timed = program, columns, is_timed
        self.first, self.stop = support

    cdef bint may_lie_in_strips(self):
        return True

    cdef Field in_strips(self, Py_ssize_t cells):
        columns = faces_in_strips(np.asarray(self.columns), cells)
        return TracedField(
            self.program, columns, self.reads, len(self.tile), (0, columns.shape[1]), self.is_timed
        )

    cdef void set_time(self, double t) noexcept nogil:
        if self.is_timed:
            self.program.set_time(t)
        if self.changes != self.program.changes:
            self.changes, self.quiet_stages, self.varies = self.program.changes, 0, True
        self.quiet_stages += 1
        if self.kept and self.quiet_stages == QUIET_STAGES:
            self.fill(0, 0, self.columns.shape[1], NULL, <double*>&self.values[self.kept])
            self.span = extent_at(&self.values[self.kept], self.columns.shape[1])
            self.varies = False

    cdef Py_ssize_t prepare(
        self, Py_ssize_t start, Py_ssize_t count, const double** variables
    ) except -1 nogil:
        cdef Py_ssize_t low = min(max(self.first - start, 0), count)
        cdef Py_ssize_t high = max(min(self.stop - start, count), low)
        cdef double* out = &self.tile[0]
        if not self.varies:
            return self.kept + start
        # A small grid asks for the same cells in every stage, and their zeros are still there.
        if start != self.last_start or count != self.last_count:
            self.last_start, self.last_count = start, count
            fill_at(0, low, out)
            fill_at(0, count - high, out + high)
        if low < high:
            self.fill(start, low, high, variables, out)
        return 0

    cdef double value_at(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t k
        cdef double value = 0
        for k in range(self.columns.shape[0]):
            self.program.bind(k, &self.columns[k, j])
        self.program.run(1, &value)
        return value

    cdef void fill(
        self, Py_ssize_t start, Py_ssize_t low, Py_ssize_t high, const double** variables,
        double* out
    ) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.columns.shape[0]):
            self.program.bind(k, &self.columns[k, start + low])
        for k in range(self.reads.shape[0]):
            self.program.bind(self.columns.shape[0] + k, variables[self.reads[k]] + low)
        self.program.run(high - low, out + low)


cdef Py_ssize_t PROBED_ROWS = 32


@cython.final
cdef class SwitchingField(Field):
    """A `plain` field, which the costlier `exact` one replaces near a switch that moves.

    `distance` is that to the nearest switch, in cells. It is probed amid each group of points,
    or amid each of the `lanes` of a group that lies in strips.
    """

    cdef TracedField plain, exact, distance, probes
    cdef Py_ssize_t group, lanes
    cdef double reach, t
    cdef double[::1] tile

    def __init__(
        self, TracedField plain, TracedField exact, TracedField distance, Py_ssize_t lanes=1
    ):
        Field.__init__(self, plain.tile, True, plain.reads)
        self.plain, self.exact, self.distance, self.tile = plain, exact, distance, plain.tile
        self.first, self.stop, size = exact.first, exact.stop, distance.columns.shape[1]
        self.group, self.lanes = PROBED_ROWS * lanes, lanes
        self.reach = PROBED_ROWS // 2 + 2 if is_on("near switches") else INFINITY
        middles = np.minimum(np.arange(0, size, self.group) + self.group // 2, size - lanes)
        picks = np.add.outer(middles, np.arange(lanes)).ravel()
        self.probes = TracedField(
            distance.program, np.asarray(distance.columns).take(picks, 1), (),
            (len(plain.tile) // self.group + 2) * lanes, (0, len(picks)), True,
        )
        plain.kept = exact.kept = self.probes.kept = 0  # since it works on their tiles

    cdef bint may_lie_in_strips(self):
        return True

    cdef Field in_strips(self, Py_ssize_t cells):
        parts = [(<Field>part).in_strips(cells) for part in (self.plain, self.exact, self.distance)]
        return SwitchingField(*parts, WIDTH)

    cdef void set_time(self, double t) noexcept nogil:
        self.plain.set_time(t)
        self.probes.set_time(t)
        self.t = t

    cdef inline void wake(self) noexcept nogil:
        """Give the exact field the time, once it is needed."""
        if self.t == self.t:
            self.exact.set_time(self.t)
            self.t = NAN

    cdef double value_at(self, Py_ssize_t j) noexcept nogil:
        self.wake()
        return self.exact.value_at(j)

    cdef Py_ssize_t prepare(
        self, Py_ssize_t start, Py_ssize_t count, const double** variables
    ) except -1 nogil:
        cdef Py_ssize_t g, k, low = -1, first = start // self.group
        cdef Py_ssize_t groups = (start + count - 1) // self.group + 1 - first
        cdef bint is_near
        self.plain.prepare(start, count, variables)
        self.probes.prepare(first * self.lanes, groups * self.lanes, NULL)
        for g in range(groups + 1):
            is_near = False
            for k in range(self.lanes if g < groups else 0):
                is_near |= self.probes.tile[g * self.lanes + k] <= self.reach
            k = min(max((first + g) * self.group - start, 0), count)
            if is_near and low < 0:
                low = k
            elif low >= 0 and not is_near:
                self.wake()
                self.exact.fill(start, low, k, variables, &self.tile[0])
                low = -1
        return 0


cdef class CalledField(Field):
    """Python's call(t, *variables) returns the values at all `size` places at once."""

    cdef object call, out
    cdef double t

    def __init__(self, call, reads, Py_ssize_t size):
        self.call, self.out = call, np.zeros(size)
        Field.__init__(self, self.out, True, reads)

    cdef void set_time(self, double t) noexcept nogil:
        self.t = t

    cdef Py_ssize_t prepare(
        self, Py_ssize_t start, Py_ssize_t count, const double** variables
    ) except -1 nogil:
        with gil:
            self.out[:] = self.call(self.t, *self.arguments(count, variables))
        return 0

    cdef arguments(self, Py_ssize_t count, const double** variables):
        cdef Py_ssize_t k
        cdef double[::1] given
        copies = np.empty((len(self.reads), count))
        for k, given in enumerate(copies):
            copy_at(variables[self.reads[k]], count, &given[0])
        return copies

    cdef int compute(
        self, Py_ssize_t start, Py_ssize_t count, const double** variables, double* out
    ) except -1 nogil:
        """This asks for a slice of the places, as call(t, that slice, *variables)."""
        with gil:
            borrowed(out, count)[:] = self.call(
                self.t, slice(start, start + count), *self.arguments(count, variables)
            )
        return 0
