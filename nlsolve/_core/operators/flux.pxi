# Finite volumes with a flux through each face: Godunov, Lax-Friedrichs and MUSCL.
#
# Needs: arrays/packed, arrays/elementwise, functions/function, averages/average, averages/running,
# averages/sloped, fluxes/slopes, fluxes/faces, fluxes/transport, operators/updates,
# operators/running_step, operators/operator.

cpdef enum Block:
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
    cdef SlopedAverage average
    cdef Slopes slopes
    cdef bint flat
    cdef bint left_wall, right_wall
    cdef Py_ssize_t extra  # faces before the first whose speed the flux needs
    cdef Py_ssize_t lead_in  # cells before the tile that have a slope
    cdef Py_ssize_t block
    cdef Interval averaged_range
    cdef bint forward
    cdef RunningAverage stepping  # the average, if one pass can take it and the step
    cdef Function velocity  # what the fused loops cannot compute of it
    cdef Quadratic quadratic  # and the rest
    cdef double[::1] w, flux, slope, edge, other_edge, speed, averaged, averaged_slope

    def __init__(
        self, Py_ssize_t cells, double dx, Py_ssize_t tile, double cost, *, Transport transport,
        Function beta, Average average, Average slope_average, Slopes slopes, walls,
        bint forward
    ):
        Operator.__init__(self, cells, dx, tile, cost)
        self.transport = transport
        self.beta = beta
        self.average = SlopedAverage(average, slope_average, self.tile + 2)
        self.slopes = slopes
        self.flat = slopes.limiter == FLAT
        self.left_wall, self.right_wall = walls
        self.extra = transport.rule == CELL_LAX_FRIEDRICHS
        # A state that looks `forward` and needs no watching moves forward, with no wall or factor.
        self.forward = forward and transport.rule == UPWIND
        self.velocity = beyond_quadratic(transport.velocity, &self.quadratic)
        is_plain = self.forward and self.flat and beta is None and self.velocity is None
        if is_plain and isinstance(average, RunningAverage) and can_step(average, self.quadratic):
            self.stepping = average
        called = any([isinstance(f, CalledFunction) for f in (transport.flux, transport.velocity)])
        self.block = self.tile if called else FLUX_BLOCK
        behind, ahead = reach_of([average, slope_average])
        # One more for the face between two tiles, and those that the outermost slope reads.
        self.lead_in = behind + 1
        self.behind = behind + 1 + slopes.reach
        self.ahead = ahead + 1 + slopes.reach
        transport.reserve(self.tile + 2)
        self.w, self.flux, self.other_edge, self.speed = scratch(4, self.tile + 2)
        self.slope, self.edge, self.averaged, self.averaged_slope = scratch(
            4, self.tile + self.behind + self.ahead
        )

    cdef int face_averages(
        self, Py_ssize_t start, const double[::1] u, Py_ssize_t extra, bint clamps,
        Py_ssize_t faces, double* w
    ) except -1 nogil:
        """Fill w from `extra` faces before the tile on, and leave the slopes in self.slope.

        With `clamps`, also find the range of what is averaged.
        """
        cdef Py_ssize_t reach = self.slopes.reach
        cdef Py_ssize_t count = u.shape[0] - 2 * reach, at = self.lead_in - extra
        cdef const double[::1] values = u[reach:reach + count], slope = self.slope
        cdef Interval averaged = nothing()
        if not self.flat:
            self.slopes.fill(u, 1, self.slope[:count])
            self.slopes.open_fans_at_ends(
                &values[0], Lines(self.cells, 1, 1, 0), start - self.lead_in,
                start - self.lead_in + count, &self.slope[0],
            )
        if self.beta is not None and not self.flat:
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
        self.average.apply(&values[at], &slope[at], faces, w)
        self.averaged_range = averaged
        return 0

    cdef int update(self, const Stage* stage, Py_ssize_t start, Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t size, at = 0, block = self.block, faces = count + 1 + self.extra
        cdef const double* u = self.cell(stage.source, 0, start)
        cdef double* out = self.cell(stage.target, 0, start)
        cdef double* w = &self.w[0]
        cdef bint clamps = self.transport.clamps
        cdef bint moves_forward = self.forward and not self.watches and count >= PARTS * WIDTH
        if moves_forward and self.stepping is not None:
            self.step_running(stage, start, count, u, out)
            return 0
        if moves_forward and self.velocity is None:
            block = count  # there is only one pass
        if self.flat and self.beta is None:
            self.average.of_cells.apply(u - self.extra, faces, w)
            if clamps:
                self.averaged_range = extent_at(u - self.behind, self.behind + count + self.ahead)
        else:
            self.tile_averages(stage, start, count)
        while at < count:
            size = count - at if count - at <= block * 5 // 4 else block
            if clamps:
                self.transport.confine(self.averaged_range, size + 1 + self.extra, w + at)
            if moves_forward and size >= PARTS * WIDTH:
                self.step_forward(stage, start + at, at, size, u + at, out + at)
            else:
                self.find_fluxes(stage, start + at, at, size + 1)
                self.apply_fluxes(stage, start + at, size, u + at, out + at)
            at += size
        return 0

    cdef int tile_averages(
        self, const Stage* stage, Py_ssize_t start, Py_ssize_t count
    ) except -1 nogil:
        return self.face_averages(
            start, self.around(stage, start, count), self.extra, self.transport.clamps,
            count + 1 + self.extra, &self.w[0],
        )

    cdef void step_running(
        self, const Stage* stage, Py_ssize_t start, Py_ssize_t count, const double* u, double* out
    ) noexcept nogil:
        cdef double outflow, w, ratio = stage.dt / self.dx
        cdef Quadratic v = Quadratic(ratio * self.quadratic.c0, ratio * self.quadratic.c1, 0)
        cdef bint finite = running_step(self.stepping, v, u, count, out, &outflow)
        self.complete(stage, start, finite, count, out)
        if start == 0:
            w = with_extras(&self.stepping.template, u, self.stepping.level_sum(0, u))
            self.crossed[0, 0] = self.dx * (u - 1)[0] * (v.c1 * w + v.c0)
        if start + count == self.cells:
            self.crossed[0, 1] = self.dx * outflow

    # Each block begins at the cell `start`, which lies `at` cells into the tile.

    cdef inline const double* speeds(self, Py_ssize_t at, Py_ssize_t faces) except NULL nogil:
        """The values whose `quadratic` is the velocity."""
        if self.velocity is None:
            return &self.w[at]
        self.velocity.apply_at(&self.w[at], faces, &self.speed[0])
        return &self.speed[0]

    cdef inline const double* edges(
        self, const double* u, Py_ssize_t at, double side, Py_ssize_t faces, double* out
    ) noexcept nogil:
        """The reconstruction at one edge of the cells from u, which lies `at` into the tile."""
        cdef Py_ssize_t j
        if self.flat:
            return u
        cdef const double* slope = &self.slope[at + self.lead_in]
        for j in range(faces):
            out[j] = u[j] + side * slope[j]
        return out

    cdef inline int step_forward(
        self, const Stage* stage, Py_ssize_t start, Py_ssize_t at, Py_ssize_t count,
        const double* u, double* out
    ) except -1 nogil:
        cdef Py_ssize_t end, face
        cdef Quadratic v = self.quadratic
        cdef const double* w = self.speeds(at, count + 1)
        cdef const double* slope = NULL if self.flat else &self.slope[at + self.lead_in]
        cdef double edge
        for end in range(2):
            face = end * count
            if start + face == end * self.cells:
                edge = u[face - 1] + (0 if self.flat else 0.5 * slope[face - 1])
                self.crossed[0, end] = stage.dt * edge * value_of(v, w[face])
        self.finite &= forward_step(
            v, w, u, slope, stage.dt / self.dx, stage.keep, self.kept(stage, 0, start), count, out
        )
        return 0

    cdef inline int find_fluxes(
        self, const Stage* stage, Py_ssize_t start, Py_ssize_t at, Py_ssize_t faces
    ) except -1 nogil:
        cdef const double* u = self.cell(stage.source, 0, start)
        cdef Py_ssize_t place = -1  # of the factor
        cdef Interval span
        cdef bint fused = self.transport.rule == UPWIND and faces >= 2 * WIDTH
        if self.factor is not None:
            place = self.factor.prepare(start, faces, NULL)
            self.seen[FACTOR] = hull(self.factor.range_of(place, faces), self.seen[FACTOR])
        if fused:
            span = quadratic_upwind_fluxes(
                self.quadratic, self.speeds(at, faces),
                &self.factor.values[place] if place >= 0 else NULL,
                self.edges(u - 1, at - 1, 0.5, faces, &self.edge[0]),
                self.edges(u, at, -0.5, faces, &self.other_edge[0]),
                faces, &self.flux[0],
            )
        else:
            self.transport_fluxes(stage, start, place, at, faces)
        if self.watches:
            if self.velocity is not None or not fused:
                span = extent_at(&self.w[at], faces + self.extra)
            self.seen[AVERAGE] = hull(span, self.seen[AVERAGE])
        return 0

    cdef int transport_fluxes(
        self, const Stage* stage, Py_ssize_t start, Py_ssize_t place, Py_ssize_t at,
        Py_ssize_t faces
    ) except -1 nogil:
        cdef const double[::1] u = self.around(stage, start, faces - 1)
        cdef const double[::1] factor = u[:0], slope = factor
        if place >= 0:
            factor = self.factor.values[place:place + faces]
        if not self.flat:
            slope = self.slope[at + self.lead_in - 1:]
        return self.transport.fluxes(
            self.w[at:at + faces + self.extra], factor, u[self.behind - 1:], slope, 1,
            self.flux[:faces],
        )

    cdef inline int apply_fluxes(
        self, const Stage* stage, Py_ssize_t start, Py_ssize_t count, const double* u, double* out
    ) except -1 nogil:
        cdef const double* source = NULL
        if start == 0:
            if self.left_wall:
                self.flux[0] = 0
            self.crossed[0, 0] = stage.dt * self.flux[0]
        if start + count == self.cells:
            if self.right_wall:
                self.flux[count] = 0
            self.crossed[0, 1] = stage.dt * self.flux[count]
        if self.source is not None and not self.source.vanishes(start, count):
            source = &self.source.values[self.source.prepare(start, count, &u)]
        cdef Written found = finish_stage(
            u, &self.flux[0], stage.dt / self.dx, source, stage.dt, stage.keep,
            self.kept(stage, 0, start), count, out,
        )
        self.finite &= found.finite
        self.seen[STATE] = hull(found.span, self.seen[STATE])
        if source != NULL:
            self.produced[0, self.tile_number] += found.produced
        return 0

    def observe(self, const double[::1] padded, double[::1] out):
        """The averages at the first faces of a state that has `behind` and `ahead` ghost cells."""
        cdef Py_ssize_t start = 0, stop
        with nogil:
            while start < out.shape[0]:
                stop = min(start + self.tile, out.shape[0])
                self.face_averages(
                    start, padded[start:stop - 1 + self.behind + self.ahead], 0, True,
                    stop - start, &out[start],
                )
                self.transport.confine(self.averaged_range, stop - start, &out[start])
                start = stop
                if self.cost * self.tile > PATIENCE // 100:
                    with gil:
                        PyErr_CheckSignals()
