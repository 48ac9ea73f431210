# Finite volumes with a flux through each face: Godunov, Lax-Friedrichs and MUSCL.
#
# Needs: arrays/packed, arrays/elementwise, functions/function, averages/average, fluxes/slopes,
# fluxes/faces, fluxes/transport, operators/updates, operators/operator.

cdef enum:
    FLUX_BLOCK = 760  # cells whose faces fill whole blocks of the interpreter, and fit the cache


cdef void mean_and_change(double[::1] left, double[::1] right) noexcept nogil:
    """Turn the values at each cell's two edges into their mean and their difference."""
    cdef Py_ssize_t j
    cdef double change
    for j in range(left.shape[0]):
        change = right[j] - left[j]
        left[j] += 0.5 * change
        right[j] = change


@cython.final
cdef class FluxOperator(Operator):
    """w = average(beta(u)) + slope_average(slopes of beta(u)), then the transport's flux."""

    cdef Transport transport
    cdef Function beta
    cdef Average average, slope_average
    cdef Limiter limiter
    cdef double theta
    cdef bint left_wall, right_wall
    cdef Py_ssize_t extra  # faces before the first whose speed the flux needs
    cdef Py_ssize_t block
    cdef Interval averaged_range
    cdef bint forward
    cdef const double[::1] quadratic  # the velocity, if the fused loop can compute it
    cdef double[::1] w, flux, slope, edge, averaged, averaged_slope

    def __init__(
        self, Py_ssize_t cells, double dx, Py_ssize_t tile, double cost, *, Transport transport,
        Function beta, Average average, Average slope_average, Limiter limiter, double theta,
        walls, bint forward
    ):
        Operator.__init__(self, cells, dx, tile, cost)
        self.transport = transport
        self.beta = beta
        self.average = average
        self.slope_average = slope_average
        self.limiter = limiter
        self.theta = theta
        self.left_wall, self.right_wall = walls
        self.extra = transport.rule == CELL_LAX_FRIEDRICHS
        # A state that looks `forward` and needs no watching moves forward, with no wall or factor.
        self.forward = forward and transport.rule == UPWIND
        self.quadratic = np.empty(0)
        if isinstance(transport.velocity, Polynomial):
            self.quadratic = (<Polynomial>transport.velocity).as_quadratic()
        called = any([isinstance(f, CalledFunction) for f in (transport.flux, transport.velocity)])
        self.block = self.tile if called else FLUX_BLOCK
        behind, ahead = reach_of([average, slope_average])
        # One more for the face between two tiles, and one for the outermost slope.
        self.behind = behind + 2
        self.ahead = ahead + 2
        transport.reserve(self.tile + 2)
        self.w, self.flux = scratch(2, self.tile + 2)
        self.slope, self.edge, self.averaged, self.averaged_slope = scratch(
            4, self.tile + self.behind + self.ahead
        )

    cdef int face_averages(
        self, const double[::1] u, Py_ssize_t extra, bint clamps, double[::1] w
    ) except -1 nogil:
        """Fill w from `extra` faces before the tile on, and leave u[1:]'s slopes in self.slope.

        With `clamps`, also find the range of what is averaged.
        """
        cdef Py_ssize_t count = u.shape[0] - 2, at = self.behind - 1 - extra
        cdef const double[::1] values = u[1:count + 1], slope = self.slope
        cdef Interval averaged = nothing()
        if self.limiter != FLAT:
            limit_slopes(u, 1, self.limiter, self.theta, self.slope[:count])
        if self.beta is not None and self.limiter != FLAT:
            edge_values(values, slope, -0.5, self.edge[:count])
            self.beta.apply(self.edge, self.averaged[:count])
            edge_values(values, slope, 0.5, self.edge[:count])
            self.beta.apply(self.edge, self.averaged_slope[:count])
            if clamps:
                averaged = hull(extent(self.averaged[:count]), extent(self.averaged_slope[:count]))
            mean_and_change(self.averaged[:count], self.averaged_slope)
            values = self.averaged
            slope = self.averaged_slope
        elif self.beta is not None:
            self.beta.apply(values, self.averaged[:count])
            values = self.averaged[:count]
            if clamps:
                averaged = extent(values)
        elif clamps:
            averaged = extent(u)
        self.average.apply(values, at, w)
        if self.slope_average is not None:
            self.slope_average.apply(slope, at, self.flux[:w.shape[0]])
            add_scaled(1, self.flux, w)
        self.averaged_range = averaged
        return 0

    cdef int update(
        self, Stage stage, Py_ssize_t start, const double[::1] u, double[::1] out
    ) except -1 nogil:
        cdef Py_ssize_t stop, at = 0, count = out.shape[0], block = self.block
        cdef bint finite
        if self.forward and self.quadratic.shape[0] and not self.watches:
            block = count  # there is only one pass
        self.face_averages(u, self.extra, self.transport.clamps, self.w[:count + 1 + self.extra])
        while at < count:
            stop = count if count - at <= block * 5 // 4 else at + block
            finite = self.update_block(&stage, start + at, at, u[at:], out[at:stop])
            self.complete(&stage, start + at, u[at:], finite, out[at:stop])
            at = stop
        return 0

    cdef inline int update_block(
        self, const Stage* stage, Py_ssize_t start, Py_ssize_t at, const double[::1] u,
        double[::1] out
    ) except -1 nogil:
        """Return whether out, which lies `at` cells into the tile, is finite."""
        cdef Py_ssize_t count = out.shape[0]
        cdef double[::1] w = self.w[at:at + count + 1 + self.extra]
        cdef const double[::1] slope = self.slope[at + self.behind - 2:]
        if self.limiter == FLAT:
            slope = slope[:0]
        if self.transport.clamps:
            self.transport.confine(self.averaged_range, w)
        if self.watches:
            watch(w, &self.seen[AVERAGE])
        elif self.forward and count >= PARTS * WIDTH:
            return self.fused_update(stage, start, u, slope, w, out)
        return self.general_update(stage, start, u, slope, w, out)

    cdef inline int general_update(
        self, const Stage* stage, Py_ssize_t start, const double[::1] u, const double[::1] slope,
        const double[::1] w, double[::1] out
    ) except -1 nogil:
        cdef Py_ssize_t count = out.shape[0]
        cdef double[::1] flux = self.flux[:count + 1]
        cdef const double[::1] factor = w[:0]
        if self.factor is not None:
            factor = self.factor.on_cells(start, count + 1, NULL)
            self.seen[FACTOR] = hull(self.factor.range_of(factor), self.seen[FACTOR])
        self.transport.fluxes(w, factor, u[self.behind - 1:], slope, 1, flux)
        if start == 0:
            if self.left_wall:
                flux[0] = 0
            self.crossed[0] = stage.dt * flux[0]
        if start + count == self.cells:
            if self.right_wall:
                flux[count] = 0
            self.crossed[1] = stage.dt * flux[count]
        return subtract_differences(u[self.behind:], flux, 1, stage.dt / self.dx, out)

    cdef inline int fused_update(
        self, const Stage* stage, Py_ssize_t start, const double[::1] u, const double[::1] slope,
        const double[::1] w, double[::1] out
    ) except -1 nogil:
        cdef Py_ssize_t end, face
        cdef const double[::1] edge = u[self.behind - 1:]
        cdef double c0 = 0, c1 = 1, c2 = 0
        if self.quadratic.shape[0]:
            c0, c1, c2 = self.quadratic[0], self.quadratic[1], self.quadratic[2]
        elif self.transport.velocity is not None:
            self.transport.velocity.apply(w, self.flux[:w.shape[0]])
            w = self.flux
        if slope.shape[0]:
            edge_values(edge, slope, 0.5, self.edge[:out.shape[0] + 1])
            edge = self.edge
        for end in range(2):
            face = end * out.shape[0]
            if start + face == end * self.cells:
                self.crossed[end] = stage.dt * edge[face] * ((c2 * w[face] + c1) * w[face] + c0)
        return forward_step(w, edge, u[self.behind:], c0, c1, c2, stage.dt / self.dx, out)

    def observe(self, const double[::1] padded, double[::1] out):
        """The averages at the first faces of a state that has `behind` and `ahead` ghost cells."""
        cdef Py_ssize_t start = 0, stop
        with nogil:
            while start < out.shape[0]:
                stop = min(start + self.tile, out.shape[0])
                self.face_averages(
                    padded[start:stop - 1 + self.behind + self.ahead], 0, True, out[start:stop]
                )
                self.transport.confine(self.averaged_range, out[start:stop])
                start = stop
                if self.cost * self.tile > PATIENCE // 100:
                    with gil:
                        PyErr_CheckSignals()
