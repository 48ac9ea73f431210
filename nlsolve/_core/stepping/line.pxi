# A line of cells: its ghost cells, and the threads that share the tiles of each stage.
#
# Needs: arrays/packed, arrays/elementwise, arrays/strips, operators/operator, stepping/ends,
# stepping/entrances, stepping/worker, stepping/space.

@cython.final
cdef class Line(Space):
    """There is an operator for each thread. `ends` has the left and the right of each component.

    A ring has none. force(t, u), if given, fills the fields that Python computes for each stage.
    During a batch of steps the states may lie in strips.
    """

    cdef list operators
    cdef Py_ssize_t parts
    cdef Py_ssize_t length  # of a state with its ghost cells
    cdef Operator lead
    cdef Worker workers
    cdef list ends
    cdef DemandSupplyBoundary entrances
    cdef bint periodic
    cdef object force, arrays
    cdef readonly object rows
    cdef double[:, ::1] states, crossed, produced
    cdef double[::1] ghosts  # of strips, before they are spread over their rows
    cdef double[:, ::1] held  # the range of each component of the current state

    def __init__(self, list operators, int rows, state, list ends, list entrances, force):
        self.operators, self.parts, self.lead = operators, len(operators), operators[0]
        self.force = force
        components, behind, cells = self.lead.components, self.lead.behind, self.lead.cells
        Space.__init__(self, components, self.lead.watched)
        self.entrances = DemandSupplyBoundary(entrances, components) if entrances else None
        self.ends, self.periodic = ends, not ends
        self.length = behind + cells + 1 + self.lead.ahead
        room = WIDTH * (behind + self.lead.ahead + 2) + 8 if self.lead.has_strips else 0
        self.arrays = scratch(rows * components, self.length + room, behind)
        self.ghosts = np.empty(behind + self.lead.ahead)
        self.states = self.arrays
        self.rows = self.arrays[:, behind:behind + cells].reshape(rows, *state.shape)
        self.rows[0] = state
        self.held = np.zeros((components, 2))
        self.crossed = np.zeros((components, 2))
        self.produced = np.zeros((components, cells // self.lead.tile + 3))
        for part, operator in enumerate(operators):
            (<Operator>operator).bind(self.states, self.produced, self.crossed, part, self.parts)
        self.counts = bool(ends or entrances) or self.lead.produces or self.lead.staggers

    def watch(self):
        self.watches = True
        for operator in self.operators:
            (<Operator>operator).watches = True

    def padded(self, int row, double t):
        """The components of a state, with their ghost cells at time t."""
        self.fill_ghosts(row, t, self.lead.cells)
        return self.arrays[row * self.lead.components:(row + 1) * self.lead.components]

    def observe_counts(self, int row, double dt, factors, double[:, ::1] fluxes):
        """Set the fluxes through the counted ends to those of a step of dt from a state.

        `factors` has each component's speed factor at the faces, or None.
        """
        self.entrances.observe(self.lead, row, dt, factors, fluxes)

    cdef begin_batch(self, int row):
        cdef Interval* held = <Interval*>&self.held[0, 0]
        cdef Py_ssize_t c, components = self.lead.components
        for c in range(components if self.watches else 0):
            held[c] = extent_at(
                &self.states[row * components + c, self.lead.behind], self.lead.cells
            )
        if self.entrances is not None:
            self.entrances.step = 0
        elif self.lead.takes_strips():
            self.rearrange([row], True)
        for part in range(1, self.parts):
            self.workers = Worker(self.operators[part], self.workers)
            self.workers.launch()

    cdef end_batch(self, int row, bint is_complete):
        if self.workers is not None:
            self.workers.dismiss()
            self.workers = None
        if self.lead.in_strips:
            self.rearrange([row] if is_complete else range(len(self.rows)), False)

    cdef rearrange(self, rows, bint into_strips):
        cdef Py_ssize_t c, cells = self.lead.cells
        cdef int following = (rows[0] + 1) % len(self.rows)
        cdef double[::1] spare
        if len(rows) > 1:
            spare = np.empty(cells)
        else:  # the next row is free, and needs no new pages
            spare = self.states[following * self.lead.components]
        for row in rows:
            for c in range(self.lead.components):
                if into_strips:
                    cut_into_strips(self.lead.cell(row, c, 0), cells, &spare[0])
                    copy_at(&spare[0], cells, self.lead.strips(row, c, 0))
                else:
                    join_strips(self.lead.strips(row, c, 0), cells, &spare[0])
                    copy_at(&spare[0], cells, self.lead.cell(row, c, 0))
        for operator in self.operators:
            (<Operator>operator).lay_out(into_strips)

    cdef void begin_step(self) noexcept nogil:
        cdef Py_ssize_t c
        if not self.watches:
            return
        forget(self.met, self.watched)
        for c in range(self.lead.components):
            self.met[WATCHED * c + STATE] = Interval(self.held[c, 0], self.held[c, 1])

    cdef void accept_step(self) noexcept nogil:
        cdef Py_ssize_t c
        cdef Interval written
        if self.entrances is not None:
            self.entrances.step += 1
        for c in range(self.lead.components if self.watches else 0):
            written = self.lead.seen[WATCHED * c + STATE]
            self.held[c, 0], self.held[c, 1] = written.low, written.high

    cdef int run(self, Stage* stage) except -1 nogil:
        cdef Py_ssize_t k, c, cells = self.lead.cells, tiles = self.produced.shape[1]
        # A staggered grid has a cell on each face, and so one more.
        cdef bint is_staggered = self.lead.staggers and stage.number
        stage.count = cells + self.lead.stride * (self.lead.staggers and not is_staggered)
        if self.lead.in_strips:
            self.fill_ghost_rows(stage.source, stage.t, cells + WIDTH * is_staggered)
        else:
            self.fill_ghosts(stage.source, stage.t, cells + is_staggered)
        if self.force is not None:
            self.call_force(stage)
        if self.lead.sums_increments:
            self.lead.begin_stage(stage)
        if self.parts == 1:
            self.lead.run(stage)
        else:
            self.run_in_threads(stage)
        for c in range(self.lead.components):
            self.moved[2, c] = 0
            if self.lead.produces:
                self.moved[2, c] = stage.dt * self.lead.dx * total_of(&self.produced[c, 0], tiles)
        if self.entrances is not None:
            self.entrances.correct(self.lead, stage, &self.moved[2, 0])
        if self.lead.sums_increments:
            self.lead.end_stage(stage)
        for c in range(self.lead.components):
            self.moved[0, c], self.moved[1, c] = self.crossed[c, 0], self.crossed[c, 1]
        for k in range(self.watched if self.watches else 0):
            self.met[k] = hull(self.lead.seen[k], self.met[k])
        return self.lead.finite

    cdef int call_force(self, const Stage* stage) except -1 with gil:
        self.force(stage.t, self.rows[stage.source])
        return 0

    cdef int run_in_threads(self, const Stage* stage) except -1 nogil:
        cdef bint cancel = True
        self.workers.begin(stage[0])
        try:
            self.lead.run(stage)
            cancel = False
        finally:
            self.workers.finish(cancel)
        return self.workers.report(self.lead)

    cdef void fill_ghosts(self, int row, double t, Py_ssize_t filled) noexcept nogil:
        cdef Py_ssize_t c, behind = self.lead.behind, length = self.length
        cdef Py_ssize_t ahead = length - behind - filled
        cdef double* u
        cdef Interval* met
        cdef void* end
        for c in range(self.lead.components):
            u, met = self.lead.cell(row, c, 0), &self.met[WATCHED * c + STATE]
            if self.periodic:
                wrap_ghosts(behind, self.lead.cells, length, u - behind)
                continue
            end = item_of(<void*>self.ends, 2 * c)
            (<End>end).fill_ghosts(t, u[0], True, behind, u - behind, met)
            if (<End>end).reflects:
                reflect(u, 1, filled)
            end = item_of(<void*>self.ends, 2 * c + 1)
            (<End>end).fill_ghosts(t, u[filled - 1], False, ahead, u + filled, met)
            if (<End>end).reflects:
                reflect(u + filled - 1, -1, filled)
        if self.entrances is not None:
            self.entrances.thin_ghosts(self.lead, row, filled, self.met)

    cdef void fill_ghost_rows(self, int row, double t, Py_ssize_t filled) noexcept nogil:
        cdef Py_ssize_t c, cells = self.lead.cells
        cdef Py_ssize_t behind = self.lead.behind, ahead = self.lead.ahead
        cdef double* ghosts = &self.ghosts[0]
        cdef double* u
        cdef Interval* met
        cdef void* end
        for c in range(self.lead.components):
            u, met = self.lead.strips(row, c, 0), &self.met[WATCHED * c + STATE]
            if self.periodic:
                fill_rows_behind(u + cells - 1 - (behind - 1) * WIDTH, WIDTH, behind, cells, u)
                fill_rows_ahead(u, WIDTH, ahead, cells, u)
                continue
            end = item_of(<void*>self.ends, 2 * c)
            (<End>end).fill_ghosts(t, u[0], True, behind, ghosts, met)
            fill_rows_behind(ghosts, 1, behind, cells, u)
            end = item_of(<void*>self.ends, 2 * c + 1)
            (<End>end).fill_ghosts(t, u[filled - 1], False, ahead, ghosts, met)
            fill_rows_ahead(ghosts, 1, ahead, cells, u)
