# Many time steps on a line, without the GIL.
#
# Needs: arrays/elementwise, operators/operator, stepping/ends, stepping/worker.

cpdef enum Method:
    EULER
    HEUN
    STAGGERED  # two half steps, to the staggered grid and back


cdef class March:
    """The state, its ghost cells and the mass that has entered, left and been produced.

    A step never writes over the state that it starts from. So a step that is not finite,
    or that leaves the `allowed` ranges for which its size was chosen, is simply not taken.
    `allowed` and `seen` have a row each for the state, the average and the speed factor.

    force(t, u), if given, fills the fields that Python computes before each stage.
    """

    cdef Method method
    cdef list operators
    cdef Operator lead
    cdef Worker workers
    cdef End left, right
    cdef bint periodic
    cdef object force, arrays
    cdef double[:, ::1] states
    cdef double[::1] crossed, produced
    cdef double pending[3]
    cdef int current
    cdef Interval met[WATCHED]  # in this step
    cdef Interval held  # the range of the current state
    cdef readonly double[::1] totals
    cdef readonly double[:, ::1] allowed, seen
    cdef readonly int failed_row  # where the values that are not finite lie, or -1

    def __init__(self, Method method, list operators, state, ends, force):
        self.method = method
        self.operators = operators
        self.lead = operators[0]
        self.periodic = ends is None
        if not self.periodic:
            self.left, self.right = ends
        self.force = force
        length = self.lead.behind + self.lead.cells + 1 + self.lead.ahead
        self.arrays = scratch(2 if method == EULER else 3, length, self.lead.behind)
        self.states = self.arrays
        self.totals = np.zeros(3)
        self.crossed = crossed = np.zeros(2)
        self.produced = produced = np.zeros(self.lead.cells // self.lead.tile + 3)
        self.allowed, self.seen = np.zeros((2, 3, 2))
        for operator in operators:
            (<Operator>operator).bind(self.arrays, produced, crossed)
        self.row(0)[:] = state

    def row(self, int number):
        return self.arrays[number, self.lead.behind:self.lead.behind + self.lead.cells]

    @property
    def state(self):
        return self.row(self.current)

    def padded(self, double t):
        """The state with its ghost cells at time t."""
        self.fill_ghosts(self.current, t, self.lead.cells)
        return self.arrays[self.current]

    def advance(self, const double[::1] times, const double[::1] sizes):
        """Step from times[k] to times[k + 1] by sizes[k]; return how many steps were taken."""
        cdef Py_ssize_t k = 0, parts = len(self.operators)
        if self.lead.watches:
            self.held = extent(self.state)
        try:
            for part in range(1, parts):
                self.workers = Worker(self.operators[part], part, parts, self.workers)
                self.workers.launch()
            with nogil:
                while k < sizes.shape[0] and self.step(times[k], times[k + 1], sizes[k], parts):
                    k += 1
        finally:
            if self.workers is not None:
                self.workers.dismiss()
                self.workers = None
        return k

    cdef int step(self, double t, double t_next, double dt, Py_ssize_t parts) except -1 nogil:
        cdef Py_ssize_t k, cells = self.lead.cells
        cdef int rows = self.states.shape[0]
        cdef int old = self.current, middle = (old + 1) % rows, new = (old + rows - 1) % rows
        self.failed_row = -1
        for k in range(3):
            self.pending[k] = 0
        forget(self.met)
        self.met[STATE] = self.held
        if self.method == EULER:
            self.run(Stage(0, old, new, -1, t, dt, cells), cells, 1, parts)
        elif self.method == HEUN:
            if self.run(Stage(0, old, middle, -1, t, dt, cells), cells, 0.5, parts):
                self.run(Stage(1, middle, new, old, t_next, dt, cells), cells, 0.5, parts)
        elif self.run(Stage(0, old, middle, -1, t, dt / 2, cells + 1), cells, 1, parts):
            self.run(Stage(1, middle, new, -1, t, dt / 2, cells), cells + 1, 1, parts)
        if (self.lead.watches and not self.stayed_within()) or self.failed_row >= 0:
            return False
        self.current, self.held = new, self.lead.seen[STATE]
        for k in range(3):
            self.totals[k] += self.pending[k]
        return True

    cdef int run(
        self, Stage stage, Py_ssize_t filled, double weight, Py_ssize_t parts
    ) except -1 nogil:
        cdef Py_ssize_t k
        cdef bint cancel = True
        self.fill_ghosts(stage.source, stage.t, filled)
        if self.force is not None:
            with gil:
                self.force(stage.t, self.row(stage.source))
        if parts == 1:
            self.lead.run(stage, 0, 1)
        else:
            self.workers.begin(stage)
            try:
                self.lead.run(stage, 0, parts)
                cancel = False
            finally:
                self.workers.finish(cancel)
            self.workers.report(self.lead)
        for k in range(WATCHED):
            self.met[k] = hull(self.lead.seen[k], self.met[k])
        self.pending[0] += weight * self.crossed[0]
        self.pending[1] += weight * self.crossed[1]
        if self.lead.source is not None:
            self.pending[2] += weight * stage.dt * self.lead.dx * total_of(self.produced)
        if not self.lead.finite:
            self.failed_row = stage.target
        return self.lead.finite

    cdef void fill_ghosts(self, int row, double t, Py_ssize_t filled) noexcept nogil:
        cdef double[::1] u = self.states[row]
        cdef Py_ssize_t behind = self.lead.behind
        if self.periodic:
            wrap_ghosts(behind, self.lead.cells, u)
        else:
            self.left.fill_ghosts(t, u[behind], True, u[:behind])
            self.right.fill_ghosts(t, u[behind + filled - 1], False, u[behind + filled:])
            if self.lead.watches:
                watch(u[:behind], &self.met[STATE])
                watch(u[behind + filled:], &self.met[STATE])

    cdef bint stayed_within(self) noexcept nogil:
        cdef bint within = True
        cdef Py_ssize_t k
        for k in range(WATCHED):
            self.seen[k, 0], self.seen[k, 1] = self.met[k].low, self.met[k].high
            if self.seen[k, 0] < self.allowed[k, 0] or self.seen[k, 1] > self.allowed[k, 1]:
                within = False
        return within
