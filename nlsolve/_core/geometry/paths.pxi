# Points that move along a line or in the plane, at a speed which is linear between the cells and
# between the frames.
#
# Needs: arrays/elementwise, operators/updates.

from libc.math cimport floor


@cython.final
cdef class LineFlow:
    """speeds[k, j] is that at times[k] and at first + j dx. No point passes the `stops`.

    One that is beyond the `ends` has left, unless the line is a ring. substeps[k] is the number of
    steps of the midpoint rule after frame k, or 0 if the speeds are not known.
    """

    cdef const double[:, ::1] speeds
    cdef const double[::1] times
    cdef const Py_ssize_t[::1] substeps
    cdef double first, per_length
    cdef Interval ends, stops
    cdef bint is_ring

    def __init__(self, speeds, times, substeps, first, dx, ends, stops, bint is_ring):
        self.speeds, self.times, self.substeps = speeds, times, substeps
        self.first, self.per_length, self.is_ring = first, 1 / dx, is_ring
        self.ends, self.stops = Interval(ends[0], ends[1]), Interval(stops[0], stops[1])

    cdef inline double speed(self, Py_ssize_t k, double share, double x) noexcept nogil:
        cdef Py_ssize_t i, j, cells = self.speeds.shape[1]
        cdef double z = (x - self.first) * self.per_length
        if self.is_ring:
            z -= cells * floor(z / cells)
        z = smaller(larger(z, 0), cells - 1 + self.is_ring)
        i = min(<Py_ssize_t>z, cells - 1)
        j, z = i + 1 if i + 1 < cells else 0, z - i
        cdef const double* v = &self.speeds[k, 0]
        cdef double early = v[i] + z * (v[j] - v[i])
        cdef double late = v[cells + i] + z * (v[cells + j] - v[cells + i])
        return early + share * (late - early)

    cdef inline double moved(self, Py_ssize_t k, double low, double high, double x) noexcept nogil:
        """Go from one share of the time after frame k to another."""
        cdef double dt = (high - low) * (self.times[k + 1] - self.times[k])
        cdef double middle = x + 0.5 * dt * self.speed(k, low, x)
        x += dt * self.speed(k, 0.5 * (low + high), middle)
        return smaller(larger(x, self.stops.low), self.stops.high)

    cdef inline bint has_lost(self, Py_ssize_t k, double x) noexcept nogil:
        return not (self.substeps[k] and (self.is_ring or self.ends.low <= x <= self.ends.high))

    def paths(self, const double[::1] starts, const Py_ssize_t[::1] first_frames):
        """Return the place of each point in each frame, or NaN."""
        found = np.full((self.times.shape[0], starts.shape[0]), np.nan)
        cdef double[:, ::1] out = found
        cdef Py_ssize_t k, n, step
        cdef double share
        for k in range(out.shape[0]):
            if k:
                out[k] = out[k - 1]
            for step in range(self.substeps[k - 1] if k else 0):
                share = 1.0 / self.substeps[k - 1]
                for n in range(out.shape[1]):
                    if out[k, n] == out[k, n]:
                        out[k, n] = self.moved(k - 1, step * share, (step + 1) * share, out[k, n])
                PyErr_CheckSignals()
            for n in range(out.shape[1]):
                if first_frames[n] == k:
                    out[k, n] = starts[n]
                elif k and self.has_lost(k - 1, out[k, n]):
                    out[k, n] = NAN
        return found

    def arrivals(self, const double[::1] departures, double origin, double way):
        """Return when points have gone some way from the origin, or NaN. They leave in order."""
        found = np.full(departures.shape[0], np.nan)
        cdef double[::1] out = found, places = np.where(np.isnan(departures), np.nan, origin)
        cdef Py_ssize_t k, n, step, oldest = 0, newest = 0
        cdef double before, after, span, low, high, start
        for k in range(self.times.shape[0] - 1):
            span = self.times[k + 1] - self.times[k]
            while newest < out.shape[0] and not departures[newest] >= self.times[k + 1]:
                newest += 1
            for step in range(self.substeps[k]):
                low, high = <double>step / self.substeps[k], (step + 1.0) / self.substeps[k]
                for n in range(oldest, newest):
                    start = larger((departures[n] - self.times[k]) / span, low)
                    if places[n] != places[n] or start >= high:
                        oldest += n == oldest and places[n] != places[n]
                        continue
                    before, places[n] = places[n] - origin, self.moved(k, start, high, places[n])
                    after = places[n] - origin
                    if after >= way > 0 or after <= way < 0:
                        start += (high - start) * (way - before) / (after - before)
                        out[n], places[n] = self.times[k] + start * span, NAN
                PyErr_CheckSignals()
            for n in range(oldest, newest):
                places[n] = NAN if self.has_lost(k, places[n]) else places[n]
        return found


cdef double ASIDE[2]
ASIDE[:] = [1e-3, 6e-4]  # cells


cpdef enum Face:
    WALL
    OPEN
    DOOR


cdef struct Point:
    double x[2]


cdef inline Point along(Point p, double dt, Point v) noexcept nogil:
    p.x[0] += dt * v.x[0]
    p.x[1] += dt * v.x[1]
    return p


@cython.final
cdef class PlaneFlow:
    """speeds[k, axis, i, j] is that at times[k] in the centre of a cell. For more, see `LineFlow`.

    `ends` and `stops` have the low and the high one along each axis. On a floor, faces[axis, i, j]
    tells what the low face of a cell is, and one who is in a cell that `is_outside` has left.
    """

    cdef const double[:, ::1] speeds  # by frame and axis, and by cell
    cdef const double[::1] times
    cdef const Py_ssize_t[::1] substeps
    cdef const double[:, ::1] ends, stops
    cdef const unsigned char[:, ::1] faces, is_outside
    cdef Py_ssize_t cells[2]
    cdef double dx[2]
    cdef bint rings[2]
    cdef bint has_walls

    def __init__(self, speeds, times, substeps, ends, stops, rings, faces=None, is_outside=None):
        self.cells, self.rings = speeds.shape[2:], rings
        self.speeds = speeds.reshape(2 * len(times), -1)
        self.times, self.substeps = times, substeps
        self.ends, self.stops, self.dx = ends, stops, (ends[1] - ends[0]) / speeds.shape[2:]
        self.has_walls = faces is not None
        if self.has_walls:
            self.faces, self.is_outside = faces.reshape(2, -1), is_outside

    cdef inline double in_cells(self, double x, int axis) noexcept nogil:
        return (x - self.ends[0, axis]) / self.dx[axis]

    cdef inline Py_ssize_t cell(self, double z, int axis) noexcept nogil:
        """The one that holds a place in cells, or else the nearest."""
        if self.rings[axis]:
            z -= self.cells[axis] * floor(z / self.cells[axis])
        return <Py_ssize_t>smaller(larger(z, 0), self.cells[axis] - 1)

    cdef Point read(self, Py_ssize_t k, double share, Point p) noexcept nogil:
        """Interpolate between the centres and the frames."""
        cdef Py_ssize_t c
        cdef Py_ssize_t i[2][2]
        cdef double weights[2][2]
        cdef double z, early, late
        cdef int axis, a, b
        cdef Point v
        for axis in range(2):
            z = self.in_cells(p.x[axis], axis) - 0.5
            weights[axis][1] = z - floor(z)
            weights[axis][0] = 1 - weights[axis][1]
            i[axis][0], i[axis][1] = self.cell(floor(z), axis), self.cell(floor(z) + 1, axis)
        for axis in range(2):
            v.x[axis] = 0
            for a in range(2):
                for b in range(2):
                    c = i[0][a] * self.cells[1] + i[1][b]
                    early, late = self.speeds[2 * k + axis, c], self.speeds[2 * k + 2 + axis, c]
                    v.x[axis] += weights[0][a] * weights[1][b] * (early + share * (late - early))
        return v

    cdef inline Py_ssize_t cell_of(self, Point p, int axis) noexcept nogil:
        return self.cell(self.in_cells(p.x[axis], axis), axis)

    cdef int face(self, Point p, int axis, double way) noexcept nogil:
        """What the face of a point's cell is, on the side of some way along an axis."""
        cdef Py_ssize_t pitch = self.cells[1] + 1
        cdef Py_ssize_t low = self.cell_of(p, 0) * pitch + self.cell_of(p, 1)
        return self.faces[axis, low + (way > 0) * (1 if axis else pitch)]

    cdef Point speed(self, Py_ssize_t k, double share, Point p) noexcept nogil:
        """No speed from beyond a wall mixes in. It is read a little aside, or a person on a line of
        symmetry would never choose a side.

        One who slides along a wall keeps the cell's own pace until its edge. The next cell's speed
        may have the other sign, and their mixture would bring that person to rest for ever.
        """
        if not self.has_walls:
            return self.read(k, share, p)
        cdef Point offset, centre, aside, mixed, own, found
        cdef double z
        cdef int axis
        for axis in range(2):
            z = self.in_cells(p.x[axis], axis)
            offset.x[axis] = (z - floor(z) - 0.5) * self.dx[axis]
            centre.x[axis] = p.x[axis] - offset.x[axis]
            z = offset.x[axis] + ASIDE[axis] * self.dx[axis]
            aside.x[axis] = centre.x[axis] + z * (self.face(p, axis, z) == OPEN)
        found = mixed = self.read(k, share, aside)
        own = self.read(k, share, centre)
        for axis in range(2):
            z = own.x[axis]
            if offset.x[axis] * z > 0 and mixed.x[axis] * z < z * z:
                if self.face(p, 1 - axis, mixed.x[1 - axis]) == WALL:
                    found.x[axis] = z
        return found

    cdef Point moved(self, Point p, Point target, bint leaves) noexcept nogil:
        """Go less than a cell, along each axis in turn. A wall stops that part of the way.

        So does an exit, unless one `leaves` by it.
        """
        cdef int axis, face
        cdef double crossed
        cdef Point gone
        gone.x[0] = gone.x[1] = NAN
        if broken(target.x[0] + target.x[1]):
            return gone
        if self.has_walls and self.is_outside[self.cell_of(p, 0), self.cell_of(p, 1)]:
            return gone
        for axis in range(2):
            crossed = floor(self.in_cells(target.x[axis], axis))
            crossed -= floor(self.in_cells(p.x[axis], axis))
            face = self.face(p, axis, crossed) if self.has_walls and crossed else OPEN
            if face == DOOR and leaves:
                return gone
            if face == OPEN:
                p.x[axis] = larger(target.x[axis], self.stops[0, axis])
                p.x[axis] = smaller(p.x[axis], self.stops[1, axis])
        return p

    cdef Point stepped(self, Py_ssize_t k, double low, double high, Point p) noexcept nogil:
        """Go the whole way that the step's middle gives, or else half of it from there.

        The middle may lie round a corner, where the way leads along a wall that blocks the start.
        """
        cdef double dt = (high - low) * (self.times[k + 1] - self.times[k])
        cdef Point middle = self.moved(p, along(p, dt / 2, self.speed(k, low, p)), False)
        if middle.x[0] != middle.x[0]:
            return middle
        cdef Point v = self.speed(k, (low + high) / 2, middle)
        cdef Point target = along(p, dt, v), whole = self.moved(p, target, True)
        if fabs(whole.x[0] - target.x[0]) + fabs(whole.x[1] - target.x[1]) > 0:
            return self.moved(middle, along(middle, dt / 2, v), True)
        return whole

    cdef bint has_left(self, Point p) noexcept nogil:
        cdef int axis
        for axis in range(2):
            if not self.rings[axis]:
                if not -1e-9 <= self.in_cells(p.x[axis], axis) <= self.cells[axis] + 1e-9:
                    return True
        return False

    def paths(self, const double[:, ::1] starts):
        """Return the place of each point in each frame after the first, or NaN."""
        found = np.full((self.times.shape[0], starts.shape[0], 2), np.nan)
        cdef double[:, ::1] out = found.reshape(len(found), -1)
        cdef Py_ssize_t k, n, step
        cdef Point p
        cdef double share
        for n in range(starts.shape[0]):
            p.x[0], p.x[1] = starts[n, 0], starts[n, 1]
            for k in range(self.substeps.shape[0]):
                for step in range(self.substeps[k]):
                    share = 1.0 / self.substeps[k]
                    p = self.stepped(k, step * share, (step + 1) * share, p)
                    if p.x[0] != p.x[0]:
                        break
                if p.x[0] != p.x[0] or not self.substeps[k] or self.has_left(p):
                    break
                out[k + 1, 2 * n], out[k + 1, 2 * n + 1] = p.x[0], p.x[1]
                PyErr_CheckSignals()
        return found
