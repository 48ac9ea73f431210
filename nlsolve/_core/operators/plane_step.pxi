# Both sweeps of a first-order step in the plane, row by row, for a flux that is a parabola.
#
# A large grid outgrows the caches, so the state between the sweeps is kept for one row only. The
# arrays lie as in operators/plane, and the averages are those at the cells' corners.
#
# Needs: arrays/packed, arrays/elementwise, functions/function, fluxes/faces,
# operators/updates, operators/plane.

cdef struct Faces:  # a row of them
    const double* w  # at one corner of each, and at the other
    const double* other_w
    const double* left
    const double* right
    const double* apertures  # which may be NULL


cdef inline Packed values_of(Quadratic q, Packed x) noexcept nogil:
    return (q.c2 * x + q.c1) * x + q.c0


cdef void fluxes_of_row(
    Parabola p, Faces faces, Py_ssize_t count, double* out, Interval* averages, const double* soon
) noexcept nogil:
    """Godunov's flux through at least WIDTH faces. As many values from `soon` on are fetched."""
    cdef Py_ssize_t j = 0
    cdef Packed w, speed, left, right, flux, top = repeated(p.top)
    cdef Packed low = repeated(averages.low), high = repeated(averages.high)
    while j < count:
        j = min(j, count - WIDTH)
        prefetch(soon + j)
        w = 0.5 * (pack(faces.w + j) + pack(faces.other_w + j))
        speed, left, right = values_of(p.v, w), pack(faces.left + j), pack(faces.right + j)
        flux = speed * least(
            values_of(p.f, least(by_sign(speed, left, right), top)),
            values_of(p.f, most(by_sign(speed, right, left), top)),
        )
        unpack(flux if faces.apertures == NULL else flux * pack(faces.apertures + j), out + j)
        low, high = least(w, low), most(w, high)
        j += WIDTH
    averages[0] = range_across(low, high)


cdef inline double given_or(double given, double other) noexcept nogil:
    return given if given == given else other


def sweeps_join(AxisOperator x, AxisOperator y):
    """Whether `JoinedSweeps` serves these operators."""
    cdef AxisOperator own
    for own in x, y:
        if not own.transport.parabola.c2 or own.transport.inner is not None or own.transport.clamps:
            return False
    return y.ny >= WIDTH


@cython.final
cdef class JoinedSweeps:
    """The operators `x` and `y` in one pass, with no slopes and no factor, for one thread."""

    cdef AxisOperator x, y
    cdef Parabola along_x, along_y
    cdef bint is_ring  # along y
    cdef double[:, ::1] fluxes  # across x, behind a row and ahead of it by turns, and across y
    cdef double[::1] between  # with a ghost cell on either side

    def __init__(self, AxisOperator x, AxisOperator y, bint is_ring):
        self.x, self.y, self.is_ring = x, y, is_ring
        self.along_x = concave(x.transport.parabola, x.transport.outer)
        self.along_y = concave(y.transport.parabola, y.transport.outer)
        self.fluxes = scratch(3, y.ny + 1)
        self.between, = scratch(1, y.ny + 2, 1)

    def run(
        self, const double[::1] u, double[::1] out, ratios, const double[:, ::1] w, ghosts,
        Py_ssize_t part, Py_ssize_t parts
    ):
        """Compute one share of the rows, and return what `AxisOperator.run` does, for each axis.

        `ghosts` has the values beyond the two ends in y, or NaN where the last cell is repeated.
        """
        cdef Py_ssize_t i, start = self.x.nx * part // parts, stop = self.x.nx * (part + 1) // parts
        cdef double ratio[2]
        cdef double beyond[2]
        ratio, beyond = ratios, ghosts
        self.x.begin()
        self.y.begin()
        with nogil:
            self.cross_x(&u[0], w, start, &out[0])
            for i in range(start, stop):
                self.step_row(&u[0], w, i, ratio, beyond, &out[0])
        return self.x.report(), self.y.report()

    cdef inline double* cross_x(
        self, const double* u, const double[:, ::1] w, Py_ssize_t i, const double* out
    ) noexcept nogil:
        """Return the fluxes into the row i."""
        cdef Py_ssize_t at = self.x.start_of(i), pitch = self.x.pitch
        cdef double* flux = &self.fluxes[i % 2, 0]
        cdef Faces faces = Faces(&w[i, 0], &w[i, 1], u + at - pitch, u + at, self.x.opened(at))
        fluxes_of_row(self.along_x, faces, self.x.ny, flux, &self.x.seen[AVERAGE], out + at - pitch)
        if (self.x.low_wall and i == 0) or (self.x.high_wall and i == self.x.nx):
            fill_at(0, self.x.ny, flux)
        return flux

    cdef inline void step_row(
        self, const double* u, const double[:, ::1] w, Py_ssize_t i, const double* ratio,
        const double* beyond, double* out
    ) noexcept nogil:
        cdef Py_ssize_t at = self.x.start_of(i), count = self.x.ny
        cdef double* row = &self.between[1]
        cdef double* flux = &self.fluxes[i % 2, 0]
        cdef Py_ssize_t ahead = self.cross_x(u, w, i + 1, out) - flux
        self.x.note(finish_stage(u + at, flux, ratio[0], NULL, 0, 0, NULL, count, row, ahead))
        self.between[0] = given_or(beyond[0], row[count - 1 if self.is_ring else 0])
        row[count] = given_or(beyond[1], row[0 if self.is_ring else count - 1])
        flux = &self.fluxes[2, 0]
        fluxes_of_row(
            self.along_y, Faces(&w[i, 0], &w[i + 1, 0], row - 1, row, self.y.opened(at)), count + 1,
            flux, &self.y.seen[AVERAGE], u + at + 2 * self.x.pitch,
        )
        if self.y.low_wall:
            flux[0] = 0
        if self.y.high_wall:
            flux[count] = 0
        self.y.note(finish_stage(row, flux, ratio[1], NULL, 0, 0, NULL, count, out + at))
