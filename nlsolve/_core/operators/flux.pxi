# Finite volumes with a flux through each face: Godunov, Lax-Friedrichs and MUSCL.
#
# Needs: arrays/packed, arrays/elementwise, arrays/strips, functions/function, averages/average,
# averages/sloped, averages/strip_sums, fluxes/slopes, fluxes/faces, fluxes/transport,
# operators/updates, operators/strip_step, operators/operator.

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

    cdef NumericalFlux transport
    cdef Function beta
    cdef SlopedAverage average
    cdef Slopes slopes
    cdef bint flat
    cdef bint left_wall, right_wall
    cdef Py_ssize_t extra  # faces before the first whose speed the flux needs
    cdef Py_ssize_t lead_in  # cells before the tile that have a slope
    cdef Py_ssize_t block
    cdef Interval averaged_range
    cdef bint forward, fuses
    cdef Function velocity  # what the fused loops cannot compute of it
    cdef Quadratic quadratic  # and the rest
    cdef Field other_factor  # in the layout that the state does not have now
    cdef double[::1] w, flux, slope, edge, other_edge, speed, averaged, averaged_slope

    def __init__(
        self, Py_ssize_t cells, double dx, Py_ssize_t tile, double cost, *, NumericalFlux transport,
        Function beta, Average average, Average slope_average, Slopes slopes, walls,
        bint forward
    ):
        Operator.__init__(self, cells, dx, tile, cost)
        self.transport = transport
        self.beta = beta
        self.average = SlopedAverage(average, slope_average)
        self.average.reserve(self.tile + 2)
        self.slopes = slopes
        self.flat = slopes.limiter == FLAT
        self.left_wall, self.right_wall = walls
        self.extra = transport.rule == CELL_LAX_FRIEDRICHS
        # A state that looks `forward` and needs no watching moves forward, with no wall or factor.
        self.forward = forward and transport.rule == UPWIND
        self.fuses = transport.rule == UPWIND and is_on("fused upwinding")
        self.velocity = beyond_quadratic(transport.velocity, &self.quadratic)
        called = any([isinstance(f, CalledFunction) for f in (transport.flux, transport.velocity)])
        self.block = self.tile if called else FLUX_BLOCK
        behind, ahead = reach_of([average, slope_average])
        # One more for the face between two tiles, and those that the outermost slope reads.
        self.lead_in = behind + 1
        self.behind = behind + 1 + slopes.reach
        self.ahead = ahead + 1 + slopes.reach
        self.has_strips = (
            self.fuses and beta is None and not called
            and self.flat == (slope_average is None) and both_slide_over_strips(self.average)
            and suits_strips(cells, self.behind + self.ahead)
        )
        transport.reserve(self.tile + 2)
        self.w, self.flux, self.other_edge, self.speed = scratch(4, self.tile + 2 * WIDTH)
        self.slope, self.edge, self.averaged, self.averaged_slope = scratch(
            4, self.tile + (self.behind + self.ahead) * (WIDTH if self.has_strips else 1)
        )

    cdef void find_slopes(self, Py_ssize_t start, const double[::1] u) noexcept nogil:
        """u holds a tile, with `behind` and `ahead` cells more."""
        cdef Py_ssize_t reach = self.slopes.reach, count = u.shape[0] - 2 * reach
        self.slopes.fill(u, 1, self.slope[:count])
        self.slopes.open_fans_at_ends(
            &u[reach], Lines(self.cells, 1, 1, 0), start - self.lead_in,
            start - self.lead_in + count, &self.slope[0],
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
            self.find_slopes(start, u)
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
        cdef const double* u = self.cell(stage.source, 0, start)
        if self.flat and self.beta is None:
            self.average.of_cells.apply(u - self.extra, count + 1 + self.extra, &self.w[0])
            self.find_range(u, count)
        else:
            self.tile_averages(stage, start, count)
        return self.step_blocks(stage, start, count)

    cdef inline void find_range(self, const double* u, Py_ssize_t count) noexcept nogil:
        if self.transport.clamps:
            self.averaged_range = extent_at(
                u - self.stride * self.behind, count + self.stride * (self.behind + self.ahead)
            )

    cdef inline int step_blocks(
        self, const Stage* stage, Py_ssize_t start, Py_ssize_t count
    ) except -1 nogil:
        cdef Py_ssize_t size, at = 0, block = self.block, more = self.stride + self.extra
        if self.forward and not self.watches and self.velocity is None and count >= PARTS * WIDTH:
            block = count  # there is only one pass
        while at < count:
            size = count - at if count - at <= block * 5 // 4 else block
            if self.transport.clamps:
                self.transport.confine(self.averaged_range, size + more, &self.w[at])
            self.step_block(stage, start + at, at, size)
            at += size
        return 0

    cdef int tile_averages(
        self, const Stage* stage, Py_ssize_t start, Py_ssize_t count
    ) except -1 nogil:
        return self.face_averages(
            start, self.around(stage, start, count), self.extra, self.transport.clamps,
            count + 1 + self.extra, &self.w[0],
        )

    cdef bint takes_strips(self):
        """A source is mostly 0, which strips could not skip."""
        if not self.has_strips or self.source is not None or self.slopes.fans.shape[0]:
            return False
        return self.factor is None or self.factor.may_lie_in_strips()

    cdef lay_out(self, bint in_strips):
        if self.factor is not None:
            if self.other_factor is None:
                self.other_factor = self.factor.in_strips(self.cells)
            self.factor, self.other_factor = self.other_factor, self.factor
        Operator.lay_out(self, in_strips)

    cdef int update_strips(
        self, const Stage* stage, Py_ssize_t start, Py_ssize_t count
    ) except -1 nogil:
        cdef const double* u = self.strips(stage.source, 0, start)
        cdef const double* slope = NULL
        if not self.flat:
            self.slopes.fill(
                self.around(stage, start, count), WIDTH,
                self.slope[:count + WIDTH * (self.lead_in + self.ahead - self.slopes.reach)],
            )
            slope = &self.slope[WIDTH * self.lead_in]
        if self.forward and not self.watches and self.velocity is None and not self.quadratic.c2:
            self.step_within_sums(stage, start, count, u, slope)
            return 0
        average_both_rows(self.average, u, slope, count + WIDTH, &self.w[0])
        self.find_range(u, count)
        return self.step_blocks(stage, start, count)

    cdef inline void step_within_sums(
        self, const Stage* stage, Py_ssize_t start, Py_ssize_t count, const double* u,
        const double* slope
    ) noexcept nogil:
        cdef double ratio = stage.dt / self.dx
        cdef StripReport found
        cdef StripTerms s = StripTerms(
            u, u, slope, self.kept(stage, 0, start), stage.keep, ratio * self.quadratic.c1,
            ratio * self.quadratic.c0, 0,
        )
        step_strips(self.average, &s, False, count, self.strips(stage.target, 0, start), &found)
        self.note_strips(0, start, count, &found)

    # Each block begins at the cell `start`, which lies `at` cells into the tile.

    cdef inline Forward forward_terms(
        self, const Stage* stage, Py_ssize_t start, Py_ssize_t at
    ) noexcept nogil:
        cdef double ratio = stage.dt / self.dx
        cdef Quadratic v = self.quadratic
        cdef Forward f
        f.v = Quadratic(ratio * v.c0, ratio * v.c1, ratio * v.c2)
        f.keep, f.dt, f.stride = stage.keep, stage.dt, self.stride
        f.w, f.u, f.old = &self.w[at], self.laid(stage.source, 0, start), self.kept(stage, 0, start)
        f.slope = f.factor = f.source = NULL
        if not self.flat:
            f.slope = &self.slope[at + self.stride * self.lead_in]
        return f

    cdef int step_block(
        self, const Stage* stage, Py_ssize_t start, Py_ssize_t at, Py_ssize_t count
    ) except -1 nogil:
        cdef Py_ssize_t faces = count + self.stride, place = -1  # of the factor
        cdef Forward f = self.forward_terms(stage, start, at)
        cdef Interval factors = Interval(1, 1)
        cdef double* out = self.laid(stage.target, 0, start)
        cdef bint fuses = self.fuses and faces >= 2 * WIDTH
        if self.factor is not None:
            place = self.factor.prepare(start, faces, NULL)
            f.factor, factors = &self.factor.values[place], self.factor.range_of(place, faces)
            self.seen[FACTOR] = hull(factors, self.seen[FACTOR])
        if self.source is not None and not self.source.vanishes(start, count):
            f.source = &self.source.values[self.source.prepare(start, count, &f.u)]
        if self.watches and (self.velocity is not None or not fuses):
            self.seen[AVERAGE] = hull(extent_at(f.w, faces + self.extra), self.seen[AVERAGE])
        if not fuses and self.flat:  # by pointers, since slices would cost a tenth of the step
            self.transport.between(f.w, f.factor, f.u - 1, f.u, faces, &self.flux[0], 1)
        elif not fuses:
            self.fluxes_with_slopes(stage, start, place, at, faces)
        else:
            if self.velocity is not None:
                self.velocity.apply_at(f.w, faces, &self.speed[0])
                f.w = &self.speed[0]
            if factors.low >= 0 and count >= 2 * WIDTH and self.step_forward(&f, start, count, out):
                return 0
            self.upwind_fluxes(&f, faces)
        self.apply_fluxes(&f, start, count, out)
        return 0

    cdef inline bint step_forward(
        self, const Forward* f, Py_ssize_t start, Py_ssize_t count, double* out
    ) noexcept nogil:
        """Take the step in one pass, and tell whether all did move forward, as that assumes."""
        cdef Interval ranges[WATCHED]
        cdef Py_ssize_t end = count + f.stride - 1
        cdef double first = value_of(f.v, f.w[0]), last = value_of(f.v, f.w[end])
        cdef bint finite
        if not self.watches:
            if not self.forward:
                return False
            finite = forward_step(f, count, out, NULL)
        elif f.v.c2 or first < 0 or last < 0 or self.meets_wall(start, count):
            return False
        else:
            finite = forward_step(f, count, out, ranges)
            if value_of(f.v, ranges[AVERAGE].low) < 0 or value_of(f.v, ranges[AVERAGE].high) < 0:
                return False
            self.seen[STATE] = hull(ranges[STATE], self.seen[STATE])
            self.note_speeds(ranges[AVERAGE])
        self.finite &= finite
        if f.source != NULL:
            self.produced[0, self.tile_number] += self.source.total(f.source, start, count)
        self.count_crossings(
            0, start, count, self.dx * first * carried_to(f, 0),
            self.dx * last * carried_to(f, end),
        )
        return True

    cdef inline bint meets_wall(self, Py_ssize_t start, Py_ssize_t count) noexcept nogil:
        return (self.left_wall and start == 0) or (self.right_wall and start + count == self.cells)

    cdef inline void note_speeds(self, Interval span) noexcept nogil:
        """Take the range of a fused loop's w, which is the average if there is no `velocity`."""
        if self.velocity is None:
            self.seen[AVERAGE] = hull(span, self.seen[AVERAGE])

    cdef void upwind_fluxes(self, const Forward* f, Py_ssize_t faces) noexcept nogil:
        cdef Py_ssize_t j
        cdef const double* left = f.u - f.stride
        cdef const double* right = f.u
        if f.slope != NULL:
            for j in range(faces):
                self.edge[j] = left[j] + 0.5 * f.slope[j - f.stride]
            for j in range(faces):
                self.other_edge[j] = right[j] - 0.5 * f.slope[j]
            left, right = &self.edge[0], &self.other_edge[0]
        cdef Interval span = quadratic_upwind_fluxes(
            self.quadratic, f.w, f.factor, left, right, faces, &self.flux[0]
        )
        self.note_speeds(span)

    cdef int fluxes_with_slopes(
        self, const Stage* stage, Py_ssize_t start, Py_ssize_t place, Py_ssize_t at,
        Py_ssize_t faces
    ) except -1 nogil:
        cdef const double[::1] u = self.around(stage, start, faces - 1)
        cdef const double[::1] factor = u[:0], slope = self.slope[at + self.lead_in - 1:]
        if place >= 0:
            factor = self.factor.values[place:place + faces]
        return self.transport.fluxes(
            self.w[at:at + faces + self.extra], factor, u[self.behind - 1:], slope, 1,
            self.flux[:faces],
        )

    cdef inline void apply_fluxes(
        self, const Forward* f, Py_ssize_t start, Py_ssize_t count, double* out
    ) noexcept nogil:
        cdef double* flux = &self.flux[0]
        cdef Py_ssize_t end = count + f.stride - 1
        if self.left_wall and start == 0:
            flux[0] = 0
        if self.right_wall and start + count == self.cells:
            flux[end] = 0
        self.count_crossings(0, start, count, f.dt * flux[0], f.dt * flux[end])
        cdef Written found = finish_stage(
            f.u, flux, f.dt / self.dx, f.source, f.dt, f.keep, f.old, count, out, f.stride
        )
        self.finite &= found.finite
        self.seen[STATE] = hull(found.span, self.seen[STATE])
        if f.source != NULL:
            self.produced[0, self.tile_number] += found.produced

    def observe(
        self, const double[::1] padded, const double[::1] factor, double[::1] w, double[::1] flux
    ):
        """Find the average and the numerical flux at each face.

        The state has `behind` and `ahead` ghost cells. `factor` may be empty.
        """
        cdef Py_ssize_t start = 0, faces, scaled = factor.shape[0] > 0
        cdef const double[::1] u
        with nogil:
            while start < self.cells:
                faces = min(self.tile, self.cells - start) + 1
                u = padded[start:start + faces - 1 + self.behind + self.ahead]
                self.face_averages(start, u, self.extra, True, faces + self.extra, &self.w[0])
                self.transport.confine(self.averaged_range, faces + self.extra, &self.w[0])
                copy_at(&self.w[self.extra], faces, &w[start])
                self.transport.fluxes(
                    self.w, factor[scaled * start:], u[self.behind - 1:],
                    self.slope[:0] if self.flat else self.slope[self.lead_in - 1:], 1,
                    flux[start:start + faces],
                )
                start += faces - 1
                if self.cost * self.tile > PATIENCE // 100:
                    with gil:
                        PyErr_CheckSignals()
        if self.left_wall:
            flux[0] = 0
        if self.right_wall:
            flux[self.cells] = 0
