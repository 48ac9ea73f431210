# Diffusion within the stages of any method, by the Runge-Kutta-Legendre recurrence of Meyer,
# Balsara and Aslam.
#
# A stage that has moved u by G is replaced by the solution of y' = div(D grad y) + G / dt from u.
# Unlike splitting, that keeps a steady state, and the second order beside a boundary.
#
# Needs: arrays/elementwise, operators/updates, operators/operator, stepping/diffuser.

cdef enum:
    MOST_STAGES = 65536

cdef double DAMPING = 1.1  # times the stages' reach, so that the shortest wave is not at its edge


cdef inline double reach_of_stages(double s, int order) noexcept nogil:
    """How many of Euler's longest steps they may take as one."""
    return (s * s + s) / 2 if order == 1 else (s * s + s - 2) / 4


cdef inline double legendre_weight(double j, int order) noexcept nogil:
    return 1 if order == 1 else 1.0 / 3 if j < 2 else (j * j + j - 2) / (2 * j * (j + 1))


@cython.final
cdef class Diffusion:
    """Advances all `diffusers` together, since one's D may read another.

    Any other variable that is read is linear in time. Of those `others`, the last have their cells
    at the stage's start in the `averages`, which lie as a state does.
    """

    cdef DiffusionLayout grid
    cdef list diffusers, averages
    cdef Py_ssize_t count, components
    cdef const Py_ssize_t[::1] others
    cdef Py_ssize_t[::1] pointers, sources
    cdef const double** variables
    cdef double[:, ::1] starts, changes, present
    cdef double t, dt, weight  # of the solution; and the sum of 2 / dx^2

    def __init__(
        self, DiffusionLayout grid, list diffusers, Py_ssize_t components, others, list averages
    ):
        cdef const double[::1] values
        cdef Py_ssize_t k
        self.grid, self.diffusers, self.count = grid, diffusers, len(diffusers)
        self.components = components
        self.others, self.averages = np.array(others, np.intp), averages
        self.pointers = np.zeros(np.max(self.others, initial=components - 1) + 1, np.intp)
        self.variables, self.sources = <const double**>&self.pointers[0], np.zeros_like(self.others)
        for k, values in enumerate(averages, len(others) - len(averages)):
            self.sources[k] = <Py_ssize_t>&values[0]
        self.starts, self.changes, self.present = [grid.rows(len(others)) for _ in range(3)]
        self.weight = sum([2 / grid.spacing[k] ** 2 for k in range(grid.axes)])

    cdef inline void* diffuser(self, Py_ssize_t k) noexcept nogil:
        return item_of(<void*>self.diffusers, k)

    cdef inline const double* other(self, Operator operator, int row, Py_ssize_t k) noexcept nogil:
        if self.others[k] < self.components:
            return operator.cell(row, self.others[k], 0)
        return <const double*>self.sources[k]

    cdef int run(
        self, Operator operator, const Stage* stage, double t, double dt, bint is_last,
        double[:, ::1] moved
    ) except -1 nogil:
        """Redo a stage that reaches dt beyond the start t of its step. Tell if it is finite."""
        cdef Py_ssize_t k, c, axis
        cdef void* part
        cdef Interval span
        cdef double rate = 0
        self.begin(operator, stage, t, dt)
        while True:
            rate = self.solve(operator, rate, is_last)
            if rate == 0:
                break
            if not rate * self.dt < reach_of_stages(MOST_STAGES, 2):
                return False
        for k in range(self.count):
            part = self.diffuser(k)
            c = (<Diffuser>part).component
            span = (<Diffuser>part).finish(operator.cell(stage.target, c, 0))
            if broken(total_of(&(<Diffuser>part).spread[0], self.grid.size)):
                return False
            for axis in range(self.grid.axes):
                operator.seen[WATCHED * (c * self.grid.axes + axis) + STATE] = span
            for axis in range(2 * is_last):
                moved[axis, c] += (<Diffuser>part).crossed[1][axis] / stage.weight
        return True

    cdef void begin(
        self, Operator operator, const Stage* stage, double t, double dt
    ) noexcept nogil:
        cdef Py_ssize_t k, j, c
        cdef void* part
        cdef double scale
        self.t, self.dt = t, dt
        for k in range(self.count):
            part = self.diffuser(k)
            c = (<Diffuser>part).component
            if stage.number == 0:
                self.grid.take(operator.cell(stage.old, c, 0), &(<Diffuser>part).u[0])
            self.grid.take(operator.cell(stage.target, c, 0), &(<Diffuser>part).moved[0])
            (<Diffuser>part).begin(stage, stage.number and not operator.sums_increments, t, t + dt)
        for k in range(self.others.shape[0]):
            if stage.number == 0:
                self.grid.take(self.other(operator, stage.old, k), &self.starts[k, 0])
            self.grid.take(self.other(operator, stage.target, k), &self.changes[k, 0])
            scale = 1
            if self.others[k] >= self.components:
                scale = self.dt / (stage.t - t) if stage.t > t else 0
            for j in range(self.grid.size):
                self.changes[k, j] = scale * (self.changes[k, j] - self.starts[k, j])

    cdef double conduct(self, double share) except? -1 nogil:
        """Find D after a share of the time, and return 1 / dt for Euler's longest step."""
        cdef Py_ssize_t k, j
        cdef void* part
        cdef double most = 0
        for k in range(self.others.shape[0]):
            self.variables[self.others[k]] = &self.present[k, 0]
            for j in range(self.grid.size):
                self.present[k, j] = self.starts[k, j] + share * self.changes[k, j]
        for k in range(self.count):
            part = self.diffuser(k)
            self.variables[(<Diffuser>part).component] = (<Diffuser>part).shown()
        for k in range(self.count):
            (<Diffuser>self.diffuser(k)).conduct(self.t + share * self.dt, self.variables)
            most = larger((<Diffuser>self.diffuser(k)).span.high, most)
        return most * self.weight

    cdef double solve(self, Operator operator, double rate, bint is_last) except? -1 nogil:
        """Return 0, or else a rate that has proved too high for the stages that were chosen.

        Only the last stage of a step needs the second order. That also makes it stable at any
        step that is stable for the drift, which the first is not.
        """
        cdef Py_ssize_t j, k, stages
        cdef double b, reach, share
        cdef Recurrence r
        for k in range(self.count):
            (<Diffuser>self.diffuser(k)).last = &(<Diffuser>self.diffuser(k)).u[0]
        rate = larger(self.conduct(0), rate)
        if not rate * self.dt < reach_of_stages(MOST_STAGES, 2):
            return rate
        cdef int order = 1 + is_last
        stages = order
        while rate * self.dt * (DAMPING if stages > 1 else 1) > reach_of_stages(stages, order):
            stages += 1
        reach = reach_of_stages(stages, order)
        for j in range(1, stages + 1):
            b = legendre_weight(j, order)
            r.mu = (2 * j - 1.0) / j * b / legendre_weight(j - 1, order)
            r.nu = (1.0 - j) / j * b / legendre_weight(j - 2, order)
            r.rate = (r.mu if j > 1 else b) / reach
            r.gamma = (legendre_weight(j - 1, order) - 1) * r.mu / legendre_weight(1, order)
            r.gamma, share = r.gamma * (j > 1), b * (j * j + j) / (2 * reach)
            for k in range(self.count):
                (<Diffuser>self.diffuser(k)).advance(j, r, self.dt, self.t + share * self.dt)
            operator.heed_interrupts(operator.cells)
            rate = self.conduct(share) if j < stages else 0
            if rate * self.dt > reach:
                return smaller(rate, 4 * reach / self.dt)
        return 0

    cdef int look(self, Operator operator, int row, double t) except -1 nogil:
        """Find D for a state whose averages are known."""
        cdef Stage stage = Stage(0, row, row, row, 0, 1, t, 0, 0, 0)
        cdef Py_ssize_t k
        self.begin(operator, &stage, t, 0)
        for k in range(self.count):
            (<Diffuser>self.diffuser(k)).last = &(<Diffuser>self.diffuser(k)).u[0]
        self.conduct(0)
        return 0

    def look_at(self, Operator operator, int row, double t):
        self.look(operator, row, t)

    cdef int add_fluxes(
        self, Operator operator, int row, double t, double[:, ::1] fluxes
    ) except -1 nogil:
        """Add -D du/dx at the faces of a line."""
        cdef Py_ssize_t k, j
        cdef void* part
        self.look(operator, row, t)
        for k in range(self.count):
            part = self.diffuser(k)
            for j in range(fluxes.shape[1]):
                fluxes[(<Diffuser>part).component, j] += (<Diffuser>part).flux_at(
                    &(<Diffuser>part).u[0], 0, j + 1
                )
        return 0
