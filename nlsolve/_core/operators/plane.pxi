# Two dimensions: a sweep along either axis.
#
# A state is stored flat, row by row, with `ghosts` cells all round. A neighbour in x is
# a whole row away and one in y is adjacent, so both sweeps run along memory.
#
# Needs: arrays/elementwise, fluxes/slopes, fluxes/transport, operators/updates,
# operators/plane_speeds.

def mix_states(double keep, const double[::1] old, double[::1] out):
    """out = keep old + (1 - keep) out."""
    with nogil:
        mix(keep, &old[0], out.shape[0], &out[0])


def rescale_or_fill(double[::1] values, const double[::1] scale, double fill):
    """values *= scale, but `fill` where the scale is 0."""
    cdef Py_ssize_t j
    cdef double product
    with nogil:
        for j in range(values.shape[0]):
            product = values[j] * scale[j]
            values[j] = fill if scale[j] == 0 else product


cdef void flatten_at_walls(
    const double* apertures, Py_ssize_t stride, Py_ssize_t count, double* slope
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(count):
        slope[j] = slope[j] if smaller(apertures[j], apertures[j + stride]) > 0 else 0


cdef void collect_row(
    const double[::1] a, const double[::1] b, Py_ssize_t count, double[::1] out
) noexcept nogil:
    """The means of a and b, then copies of the last for the ghost columns."""
    cdef Py_ssize_t j
    for j in range(count):
        out[j] = 0.5 * (a[j] + b[j])
    fill(out[count - 1], out[count:])


cdef class AxisOperator:
    """out = base - ratio * (differences along one axis of the fluxes of u), in bands of rows.

    On a floor, `apertures` lie as a state does, with the open share of each cell's low face.
    """

    cdef NumericalFlux transport
    cdef Slopes slopes
    cdef Py_ssize_t nx, ny, axis, ghosts, pitch, stride, band
    cdef bint low_wall, high_wall, finite, observes
    cdef public bint watches  # whether it finds the ranges that it meets
    cdef public FaceSpeeds speeds  # which then stand in for w
    cdef Interval seen[WATCHED]
    cdef const double[::1] apertures
    cdef double[::1] w, factor, slope, flux

    def __init__(
        self, shape, Py_ssize_t axis, Py_ssize_t band, *, NumericalFlux transport, Slopes slopes,
        Py_ssize_t ghosts, walls, apertures
    ):
        self.apertures = apertures
        self.nx, self.ny = shape
        self.axis = axis
        self.ghosts = ghosts
        self.pitch = self.ny + 2 * ghosts
        self.stride = 1 if axis else self.pitch
        self.band = min(band, self.nx)
        self.transport = transport
        self.slopes = slopes
        self.watches = True
        self.low_wall, self.high_wall = walls
        transport.reserve((self.band + 2) * self.pitch)
        self.w, self.factor, self.slope, self.flux = scratch(4, (self.band + 2) * self.pitch)

    def run(
        self, const double[::1] u, const double[::1] base, double[::1] out, double ratio,
        const double[:, ::1] w, bint corners, averaged, const double[:, ::1] factor,
        Py_ssize_t part, Py_ssize_t parts
    ):
        """Compute one share of the bands; return whether it is finite, and the ranges met.

        w is given at the faces, or at the cells' `corners`. `averaged` is the range of what
        it averages. w and `factor` may have no rows.
        """
        cdef Py_ssize_t k, bands = (self.nx - 1) // self.band + 1
        cdef Interval bounds = Interval(averaged[0], averaged[1])
        self.begin()
        with nogil:
            for k in range(bands * part // parts, bands * (part + 1) // parts):
                self.run_band(
                    u, base, out, ratio, w, corners, bounds, factor,
                    k * self.band, min((k + 1) * self.band, self.nx),
                )
        return self.report()

    def observe(self, u, out, w, corners, averaged, factor):
        """Like `run`, but each cell of out gets the mean of the fluxes through its two faces."""
        self.observes = True
        try:
            self.run(u, u, out, 0, w, corners, averaged, factor, 0, 1)
        finally:
            self.observes = False

    @cython.final
    cdef void begin(self) noexcept nogil:
        self.finite = True
        forget(self.seen, WATCHED)

    @cython.final
    cdef inline void note(self, Written found) noexcept nogil:
        self.finite &= found.finite
        self.seen[STATE] = hull(found.span, self.seen[STATE])

    @cython.final
    cdef inline Py_ssize_t start_of(self, Py_ssize_t row) noexcept nogil:
        return (row + self.ghosts) * self.pitch + self.ghosts

    @cython.final
    cdef inline const double* opened(self, Py_ssize_t at) noexcept nogil:
        return &self.apertures[at] if self.apertures.shape[0] else NULL

    cdef report(self):
        return self.finite, [(self.seen[k].low, self.seen[k].high) for k in range(WATCHED)]

    cdef void collect(
        self, const double[:, ::1] values, bint corners, Py_ssize_t start, Py_ssize_t stop,
        double[::1] out
    ) noexcept nogil:
        cdef Py_ssize_t i, at, down = corners and self.axis, right = corners and not self.axis
        for i in range(start, stop + 1 - self.axis):
            at = (i - start) * self.pitch
            collect_row(
                values[i], values[i + down, right:], self.ny + self.axis, out[at:at + self.pitch]
            )

    cdef int run_band(
        self, const double[::1] u, const double[::1] base, double[::1] out, double ratio,
        const double[:, ::1] averages, bint corners, Interval averaged,
        const double[:, ::1] factors, Py_ssize_t start, Py_ssize_t stop
    ) except -1 nogil:
        cdef Py_ssize_t i, at, stride = self.stride
        cdef Py_ssize_t first = self.start_of(start)
        cdef Py_ssize_t faces = (stop - start - 1) * self.pitch + self.ny + stride
        cdef double[::1] w = self.w[:faces], flux = self.flux[:faces]
        cdef double[::1] factor = self.factor[:faces if factors.shape[0] else 0]
        cdef double[::1] slope = self.slope[:0 if self.slopes.limiter == FLAT else faces + stride]
        if self.speeds is not None:
            for i in range(stop + 1 - self.axis - start):
                at = i * self.pitch + self.speeds.count
                self.speeds.fill_row(start + i, &self.w[i * self.pitch])
                fill_at(self.w[at - 1], self.pitch - self.speeds.count, &self.w[at])
        elif averages.shape[0]:
            self.collect(averages, corners, start, stop, self.w)
        else:
            fill(0, w)
        if factors.shape[0]:
            self.collect(factors, False, start, stop, self.factor)
        if self.transport.clamps:
            self.transport.confine(averaged, w.shape[0], &w[0])
        if self.watches:
            watch(w, &self.seen[AVERAGE])
            watch(factor, &self.seen[FACTOR])
        self.slopes.fill(u[first - (self.slopes.reach + 1) * stride:], stride, slope)
        if slope.shape[0] and self.axis:
            self.slopes.open_fans_at_ends(
                &u[first], Lines(self.ny, 1, stop - start, self.pitch), 0, self.ny, &slope[1]
            )
        elif slope.shape[0]:
            self.slopes.open_fans_at_ends(
                &u[first - stride], Lines(self.nx, stride, self.ny, 1), start - 1, stop + 1,
                &slope[0],
            )
        if self.apertures.shape[0] and slope.shape[0]:
            flatten_at_walls(&self.apertures[first - stride], stride, slope.shape[0], &slope[0])
        self.transport.fluxes(w, factor, u[first - stride:], slope, stride, flux)
        if self.apertures.shape[0]:
            multiply(&self.apertures[first], faces, &flux[0])
        self.close_walls(start, stop, flux)
        for i in range(stop - start):
            at = first + i * self.pitch
            if self.observes:
                collect_row(
                    flux[at - first:], flux[at - first + stride:], self.ny, out[at:at + self.ny]
                )
                continue
            self.note(finish_stage(
                &base[at], &flux[at - first], ratio, NULL, 0, 0, NULL, self.ny, &out[at], stride
            ))
        return 0

    cdef void close_walls(self, Py_ssize_t start, Py_ssize_t stop, double[::1] flux) noexcept nogil:
        cdef Py_ssize_t i
        if self.axis == 0:
            if self.low_wall and start == 0:
                fill(0, flux[:self.ny])
            if self.high_wall and stop == self.nx:
                fill(0, flux[(stop - start) * self.pitch:])
            return
        for i in range(stop - start):
            if self.low_wall:
                flux[i * self.pitch] = 0
            if self.high_wall:
                flux[i * self.pitch + self.ny] = 0
