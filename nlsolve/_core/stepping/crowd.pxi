# Groups that share one density on a floor, and take the quickest way through it (Hughes).
#
# Needs: arrays/elementwise, fluxes/slopes, operators/operator, operators/plane, operators/walking,
# operators/openings, stepping/ends, stepping/frames, stepping/space, stepping/plane.

@cython.final
cdef class CrowdSpace(Space):
    """prepare(row, t) fills the speed `factor`, and the `gradients` of the groups that are seen.

    Those count by their `scales`. `ends` is by group and side. For each step of a batch, `limits`
    has the capacity of each exit, and `survival` has 1 - F at its end, for the distribution F of
    each group's pre-movement time. `survived` is that now. The totals go on with each exit's count.
    `opposed` lists the pairs of groups that pass by each other, in both orders. They mix over the
    length `spread`.
    """

    cdef public object prepare
    cdef public const double[:, ::1] limits, survival
    cdef public double[::1] survived
    cdef readonly object rows, padded
    cdef readonly double[::1] factor
    cdef readonly double[:, ::1] gradients
    cdef CrowdLayout layout
    cdef list groups, doors, gates, ends
    cdef Necks necks
    cdef Slopes slopes
    cdef double spread
    cdef Py_ssize_t count, entrances
    cdef const double[::1] scales
    cdef const Py_ssize_t[:, ::1] opposed
    cdef double[:, ::1] states, push
    cdef double[::1] total, intake, slope, edge, flows

    def __init__(
        self, CrowdLayout layout, list groups, list doors, list gates, Necks necks, list ends,
        Slopes slopes, scales, opposed, double spread, Py_ssize_t exits
    ):
        Space.__init__(self, len(groups), WATCHED, EVACUATED + 1 + exits)
        self.layout, self.groups, self.doors, self.gates = layout, groups, doors, gates
        self.necks, self.ends, self.slopes, self.scales = necks, ends, slopes, scales
        self.count, self.entrances, self.flows = len(groups), len(gates), np.zeros(exits)
        self.opposed, self.spread = opposed, spread
        rows = scratch(9 + 2 * len(scales) + 3 * self.count, layout.room, layout.pitch % 8)
        self.factor, self.total, self.intake, self.slope, self.edge = rows[:5]
        self.push, self.gradients = rows[5:9], rows[9:-3 * self.count]
        self.states = states = rows[-3 * self.count:]
        self.padded = states[..., :layout.size].reshape(3, self.count, -1, layout.pitch)
        self.rows = self.padded[..., 1:-1, 1:-1]

    cdef inline double* state(self, int row, Py_ssize_t g) noexcept nogil:
        return &self.states[row * self.count + g, 0]

    cdef inline double staying(self, Py_ssize_t g) noexcept nogil:
        """The share of those who wait now that still does at the step's end."""
        cdef double now = self.survived[g]
        return smaller(self.survival[self.step, g] / now, 1) if now > 0 else 1

    cdef inline void* group(self, Py_ssize_t g) noexcept nogil:
        return item_of(<void*>self.groups, g)

    cdef inline void* doors_of(self, Py_ssize_t g) noexcept nogil:
        return item_of(<void*>self.doors, g)

    cdef inline void* gate(self, Py_ssize_t k) noexcept nogil:
        return item_of(<void*>self.gates, k)

    def look_at(self, int row, double t):
        """Find the fluxes of a state between two steps."""
        self.add_up(row, t)
        self.find_fluxes(row, t, False)

    cdef int run(self, Stage* stage) except -1 nogil:
        cdef Py_ssize_t g, k
        cdef double* out
        cdef double total = 0
        fill_at(0, self.moved.shape[0] * self.count, &self.moved[0, 0])
        self.add_up(stage.source, stage.t)
        if self.is_empty():
            copy_at(
                self.state(stage.source, 0), self.count * self.states.shape[1],
                self.state(stage.target, 0),
            )
            return True
        self.find_fluxes(stage.source, stage.t, stage.number > 0)
        for g in range(self.count):
            out = self.state(stage.target, g)
            (<Group>self.group(g)).update(
                self.state(stage.source, g), self.state(stage.old, g), stage.alpha,
                stage.dt, out,
            )
            self.moved[EVACUATED, g] = (<Doors>self.doors_of(g)).let_out(
                stage.dt, stage.alpha, out, &self.moved[EVACUATED + 1, g], self.count
            )
            for k in range(4):
                self.moved[INFLOW + k % 2, g] += stage.dt * (<Group>self.group(g)).through_side(k)
            total += total_of(out, self.layout.size)
        for k in range(self.entrances if stage.number == (self.slopes.limiter != FLAT) else 0):
            g = (<Gate>self.gate(k)).number
            self.moved[SOURCE, g] += (<Gate>self.gate(k)).admit(
                <Group>self.group(g), self.step, stage.dt, self.state(stage.target, 0), self.count,
                self.states.shape[1],
            ) / stage.weight
        return total - total == 0

    cdef bint is_empty(self) noexcept nogil:
        """Tell whether all have left, and nobody comes in this step."""
        cdef Py_ssize_t k
        cdef double most = extent_at(&self.total[0], self.layout.size).high
        cdef bint is_empty = True
        for k in range(self.count):
            is_empty &= most < NOBODY * (<Group>self.group(k)).jam
        for k in range(self.entrances):
            is_empty &= (<Gate>self.gate(k)).queue + (<Gate>self.gate(k)).flows[self.step] == 0
        return is_empty

    cdef void accept_step(self) noexcept nogil:
        cdef Py_ssize_t k, c
        cdef double* waiting
        cdef double staying
        for k in range(self.entrances):
            (<Gate>self.gate(k)).queue = (<Gate>self.gate(k)).next_queue
        for k in range(self.count):
            waiting, staying = &(<Group>self.group(k)).waiting[0], self.staying(k)
            for c in range(self.layout.size * (staying < 1)):
                waiting[c] *= staying
            self.survived[k] = self.survival[self.step, k]

    cdef int find_fluxes(self, int row, double t, bint is_at_end) except -1 nogil:
        cdef Py_ssize_t g
        cdef const double* limits = &self.limits[self.step, 0]
        with gil:
            self.prepare(row, t)
        if self.watches:
            self.met[STATE] = self.met[AVERAGE] = Interval(0, 0)
            self.met[FACTOR] = hull(extent_at(&self.factor[0], self.layout.size), self.met[FACTOR])
        self.find_edge_flows()
        fill(0, self.flows)
        for g in range(self.count):
            (<Group>self.group(g)).find_flows(&self.total[0], &self.factor[0], 4)
            (<Group>self.group(g)).find_cost(
                self.state(row, g), self.staying(g) if is_at_end else 1,
                &self.total[0], &self.factor[0],
            )
            (<Doors>self.doors_of(g)).open(&self.factor[0], limits, &self.flows[0])
        fill(0, self.intake)
        for g in range(self.count):
            self.find_push(<Group>self.group(g))
            (<Group>self.group(g)).find_headings(&self.push[0, 0], self.push.shape[1])
            (<Doors>self.doors_of(g)).limit(limits, &self.flows[0])
            self.head_inward(<Group>self.group(g))
            (<Group>self.group(g)).add_arrivals(&self.intake[0])
        self.share_supply()
        self.cross_faces(0)
        self.cross_faces(1)
        self.necks.limit(<void*>self.groups, self.count, &self.factor[0])
        return 0

    cdef void add_up(self, int row, double t) noexcept nogil:
        """Fill the ghost cells, and the total."""
        cdef Py_ssize_t g, k, c
        cdef int side
        cdef double beyond
        cdef double* u
        cdef Interval seen = nothing()
        fill(0, self.total)
        for g in range(self.count):
            u = self.state(row, g)
            for side in range(4):
                (<End>item_of(<void*>self.ends, 4 * g + side)).fill_ghosts(
                    t, NAN, True, 1, &beyond, &seen
                )
                for k in range(self.layout.cells[1 - side // 2]):
                    c = self.layout.ghost(side, k)
                    u[c] = given_or(beyond, u[c + self.layout.inward(side)])
            self.layout.wrap(u)
            self.layout.wrap(&(<Group>self.group(g)).waiting[0])
            add_scaled(1, u, self.layout.size, &self.total[0])

    cdef int find_edge_flows(self) except -1 nogil:
        """Reconstruct the total density. A cell has no slope toward a wall or an exit."""
        cdef Py_ssize_t g, side, stride, pitch = self.layout.pitch
        cdef Py_ssize_t cells = self.layout.size - 2 * pitch
        cdef double* slope = &self.slope[0]
        for side in range(4 if self.slopes.limiter != FLAT else 0):
            stride = self.layout.strides[side // 2]
            if side % 2 == 0:
                fill(0, self.slope)
                self.slopes.fill(&self.total[pitch], stride, cells, slope + pitch)
                for g in range(self.count):
                    flatten_at_walls(
                        &(<Group>self.group(g)).ways[side // 2, pitch], stride, cells, slope + pitch
                    )
                self.layout.wrap(slope)
            edge_values(&self.total[0], slope, side % 2 - 0.5, self.layout.size, &self.edge[0])
            for g in range(self.count):
                (<Group>self.group(g)).find_flows(&self.edge[0], &self.factor[0], side)
        return 0

    cdef void find_push(self, Group group) noexcept nogil:
        """p = -sum of avoidance[j] G[j], and G = sum of G[j]."""
        cdef Py_ssize_t j, c, axis
        cdef double scale, weight
        cdef const double* gradient
        cdef double* push
        cdef double* total
        for j in range(self.scales.shape[0]):
            scale, weight = self.scales[j], -self.scales[j] * group.avoidance[j]
            for axis in range(2):
                gradient = &self.gradients[2 * j + axis, 0]
                push, total = &self.push[axis, 0], &self.push[2 + axis, 0]
                for c in range(self.layout.size):
                    push[c] = (push[c] if j else 0) + weight * gradient[c]
                    total[c] = (total[c] if j else 0) + scale * gradient[c]

    cdef void head_inward(self, Group group) noexcept nogil:
        """Those beyond an open side walk straight in, unless it is a ring's."""
        cdef Py_ssize_t k, c
        cdef int side
        for side in range(4):
            for k in range(self.layout.cells[1 - side // 2]):
                c = self.layout.ghost(side, k)
                group.headings[side ^ 1, c] = (
                    group.apertures[side // 2, c + max(self.layout.inward(side), 0)] > 0
                )
        for side in range(4):
            self.layout.wrap(&group.headings[side, 0])

    cdef void share_supply(self) noexcept nogil:
        """A cell takes in no more from all sides than it would from a stream along its diagonal."""
        cdef Py_ssize_t c
        cdef double* intake = &self.intake[0]
        cdef double limit = self.layout.limit
        for c in range(self.layout.size):
            intake[c] = limit / larger(intake[c], limit)
        self.layout.wrap(intake)

    cdef void cross_faces(self, int axis) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.count):
            (<Group>self.group(k)).find_fluxes(axis, &self.factor[0], &self.intake[0])
        for k in range(self.opposed.shape[0]):
            (<Group>self.group(self.opposed[k, 0])).pass_by(
                <Group>self.group(self.opposed[k, 1]), axis, &self.factor[0], self.spread
            )

    cdef int record(self, Frames frames, int row, double t) except -1 nogil:
        cdef Py_ssize_t g, i, ny = self.layout.cells[1]
        cdef double* out = frames.row_of(frames.states)
        for g in range(self.count if out != NULL else 0):
            for i in range(self.layout.cells[0]):
                copy_at(self.state(row, g) + (i + 1) * self.layout.pitch + 1, ny, out)
                out += ny
        for i in range(self.entrances):
            frames.row_of(frames.queues)[i] = (<Gate>self.gate(i)).queue
        return 0
