# Counted vehicles at the ends of a line and on its ramps, and the queues in which they wait.
#
# An operator takes its stage as if these were not there. They then correct the few cells
# concerned, so they serve every scheme. A queue is stepped as a part of the state.
#
# Needs: arrays/elementwise, functions/function, fluxes/pairs, operators/operator.

cdef class Entrance:
    """`flows` has the mean flow in each step of a batch, and `queue` a value for each state's row.

    The density that its component feels is the sum of all components, times their `shares`.
    """

    cdef Py_ssize_t component
    cdef const double[::1] shares
    cdef public const double[::1] flows
    cdef readonly double[::1] queue

    def __init__(self, Py_ssize_t component, shares):
        self.component, self.shares = component, shares
        self.queue = np.zeros(3)

    @cython.final
    cdef double load(self, Operator operator, int row, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t k
        cdef double total = 0
        for k in range(self.shares.shape[0]):
            total += self.shares[k] * operator.cell(row, k, j)[0]
        return total

    @cython.final
    cdef inline double waiting(self, Operator operator, const Stage* stage) noexcept nogil:
        """Each stage of a Butcher table offers the step's first queue, so none overdraws it."""
        return self.queue[stage.old if operator.sums_increments else stage.source]

    @cython.final
    cdef inline void leave_waiting(
        self, Operator operator, const Stage* stage, double vehicles
    ) noexcept nogil:
        cdef double before = stage.keep * self.queue[stage.old], share = 1 - stage.keep
        if operator.sums_increments:
            before, share = self.queue[stage.source] if stage.number else 0, stage.weight
        self.queue[stage.target] = before + share * vehicles


cdef class CountedEnd(Entrance):
    """It couples to the outermost cell by the supply and the demand of the model's local `flux`."""

    cdef bint is_high, is_entry
    cdef Function flux
    cdef double heading, critical
    cdef double wanted, allowed  # vehicles in this stage: by the count, and by the road
    cdef double earlier  # what crossed in the first half of a staggered step

    def __init__(
        self, Py_ssize_t component, shares, bint is_high, Function flux, double heading,
        double critical
    ):
        Entrance.__init__(self, component, shares)
        self.is_high, self.flux, self.heading, self.critical = is_high, flux, heading, critical

    cdef int weigh(self, Operator operator, const Stage* stage, Py_ssize_t step) except -1 nogil:
        cdef Py_ssize_t j = self.is_high * (operator.cells - 1)
        cdef int row = stage.old if operator.staggers else stage.source
        cdef double dt = stage.dt * (1 + operator.staggers), load = self.load(operator, row, j)
        cdef double factor = operator.factor_at(self.component, j + self.is_high), flow = INFINITY
        self.is_entry = ((self.heading < 0) != (factor < 0)) == self.is_high
        cdef double u = smaller(load, self.critical)
        if self.is_entry:
            u = larger(load, self.critical)
        if u < INFINITY:
            self.flux.apply_at(&u, 1, &flow)
            flow *= self.heading
        if not self.is_entry:  # each component leaves in proportion to its density
            flow *= operator.cell(row, self.component, j)[0] / load if load > 0 else 0
        # Beyond the jam a flux may be negative, or have no value.
        self.allowed = dt * fabs(factor) * flow if factor and flow > 0 else 0
        self.find_wanted(operator, stage, dt * self.flows[step])
        return 0

    @cython.final
    cdef inline void find_wanted(
        self, Operator operator, const Stage* stage, double counted
    ) noexcept nogil:
        self.wanted = counted + self.is_entry * self.waiting(operator, stage)

    cdef double pressure_on(self, CountedEnd other) noexcept nogil:
        """The share of the other's supply that this one's vehicles would take."""
        if self.is_high != other.is_high or not self.is_entry or not other.shares[self.component]:
            return 0
        return self.wanted / self.allowed if self.allowed else 0

    cdef void settle(self, Operator operator, const Stage* stage, double pressure) noexcept nogil:
        """Swap what the operator let cross for what the count and the road allow."""
        cdef double* crossed = &operator.crossed[self.component, self.is_high]
        cdef double inward = 1 - 2 * self.is_high, vehicles = smaller(self.wanted, self.allowed)
        if self.is_entry and pressure > 1:
            vehicles = smaller(vehicles, self.wanted / pressure)
        cdef double mass = (inward if self.is_entry else -inward) * vehicles - self.earlier
        operator.add(
            stage, self.component, self.is_high * (operator.cells - 1),
            (1 - stage.keep) * inward * (mass - crossed[0]) / operator.dx,
        )
        crossed[0] = mass
        self.leave_waiting(
            operator, stage,
            self.wanted - vehicles if self.is_entry else self.waiting(operator, stage),
        )

    cdef void defer(self, Operator operator, const Stage* stage) noexcept nogil:
        self.earlier = operator.crossed[self.component, self.is_high]
        self.queue[stage.target] = self.queue[stage.source]


@cython.final
cdef class PairedEnd(CountedEnd):
    """The pairs that reach over an end, whose `weights` are by the cell, from the outermost on.

    Each carries its share of the count, as far as its own cell's supply or demand goes.
    """

    cdef PairFlux pairs
    cdef const double[::1] weights
    cdef double total
    cdef double[::1] edge, cells, f_edge, f_cells, taken, room

    def __init__(
        self, bint is_high, Function flux, double heading, double critical, PairFlux pairs, weights
    ):
        CountedEnd.__init__(self, 0, np.ones(1), is_high, flux, heading, critical)
        self.is_entry = (heading < 0) == is_high
        self.pairs, self.weights, self.total = pairs, weights, weights.sum()
        pairs.reserve(len(weights))
        rows = np.zeros((6, len(weights)))
        self.edge, self.cells, self.f_edge, self.f_cells, self.taken, self.room = rows

    cdef inline Py_ssize_t place(self, Operator operator, Py_ssize_t k) noexcept nogil:
        return operator.cells - 1 - k if self.is_high else k

    cdef int weigh(self, Operator operator, const Stage* stage, Py_ssize_t step) except -1 nogil:
        """Find the flux that the operator has `taken` with each cell, and the `room` for one."""
        cdef Py_ssize_t k, count = self.weights.shape[0]
        cdef double u
        for k in range(count):
            u = self.cells[k] = operator.cell(stage.source, 0, self.place(operator, k))[0]
            self.edge[k] = larger(u, self.critical) if self.is_entry else smaller(u, self.critical)
        self.flux.apply(self.edge, self.room)
        self.flux.apply(self.cells, self.f_cells)
        fill(self.cells[0], self.edge)
        fill(self.f_cells[0], self.f_edge)
        if self.is_high:
            self.pairs.between(self.cells, self.edge, self.f_cells, self.f_edge, self.taken)
        else:
            self.pairs.between(self.edge, self.cells, self.f_edge, self.f_cells, self.taken)
        for k in range(count - 1, -1, -1):  # g was found up to a constant, and g(u, u) = f(u)
            self.taken[k] = (self.taken[k] - self.taken[0]) + self.f_edge[0]
        self.find_wanted(operator, stage, stage.dt * self.flows[step])
        return 0

    cdef void settle(self, Operator operator, const Stage* stage, double pressure) noexcept nogil:
        cdef Py_ssize_t k
        cdef double passed, vehicles = 0, refused = 0, each = self.wanted / self.total
        cdef double scale = (1 - stage.keep) * (1 - 2 * self.is_high) / operator.dx
        for k in range(self.weights.shape[0]):
            passed = smaller(each, stage.dt * larger(0, self.heading * self.room[k]))
            vehicles += self.weights[k] * passed
            refused += self.weights[k] * (each - passed)
            operator.add(
                stage, 0, self.place(operator, k),
                scale * self.weights[k] * (self.heading * passed - stage.dt * self.taken[k]),
            )
        operator.crossed[0, self.is_high] = self.heading * vehicles
        self.leave_waiting(operator, stage, refused if self.is_entry else self.queue[stage.source])


@cython.final
cdef class Ramp(Entrance):
    """The cells from `first` on take its vehicles by their `weights`, up to the density `jam`."""

    cdef Py_ssize_t first
    cdef const double[::1] weights
    cdef double jam

    def __init__(self, Py_ssize_t component, shares, Py_ssize_t first, weights, double jam):
        Entrance.__init__(self, component, shares)
        self.first, self.weights, self.jam = first, weights, jam

    cdef double feed(self, Operator operator, const Stage* stage, Py_ssize_t step) noexcept nogil:
        """Return the vehicles that entered, or less than 0 for those that left."""
        cdef Py_ssize_t j
        cdef double asked, density, refused = 0, scale = (1 - stage.keep) / operator.dx
        cdef double wanted = self.waiting(operator, stage) + stage.dt * self.flows[step]
        for j in range(self.first, self.first + self.weights.shape[0]):
            asked = scale * wanted * self.weights[j - self.first]
            if wanted > 0:
                density = smaller(asked, larger(self.jam - self.load(operator, stage.target, j), 0))
            else:
                density = operator.cell(stage.target, self.component, j)[0]
                density = larger(asked, -larger(density, 0))
            operator.add(stage, self.component, j, density)
            refused += asked - density
        self.leave_waiting(operator, stage, larger(refused / scale, 0))
        return wanted - refused / scale


@cython.final
cdef class Entrances:
    """All those of one line. `step` counts the steps of the present batch."""

    cdef list ends, ramps
    cdef Py_ssize_t end_count, ramp_count, step

    def __init__(self, list parts):
        self.ends = [part for part in parts if isinstance(part, CountedEnd)]
        self.ramps = [part for part in parts if isinstance(part, Ramp)]
        self.end_count, self.ramp_count = len(self.ends), len(self.ramps)

    cdef int correct(self, Operator operator, const Stage* stage, double* produced) except -1 nogil:
        """Follow an operator's stage, and add what the ramps bring to each component's mass."""
        cdef Py_ssize_t k
        cdef void* part
        cdef bint is_staggered = operator.staggers and stage.number == 0
        for k in range(self.end_count):
            part = item_of(<void*>self.ends, k)
            if is_staggered:
                (<CountedEnd>part).defer(operator, stage)
            else:
                (<CountedEnd>part).weigh(operator, stage, self.step)
        for k in range(0 if is_staggered else self.end_count):
            part = item_of(<void*>self.ends, k)
            (<CountedEnd>part).settle(operator, stage, self.pressure_on(<CountedEnd>part))
        for k in range(self.ramp_count):
            part = item_of(<void*>self.ramps, k)
            produced[(<Ramp>part).component] += (<Ramp>part).feed(operator, stage, self.step)
        return 0

    cdef double pressure_on(self, CountedEnd end) noexcept nogil:
        """Components that share a road share its supply, in proportion to those who wait."""
        cdef Py_ssize_t k
        cdef void* other
        cdef double total = 0
        for k in range(self.end_count):
            other = item_of(<void*>self.ends, k)
            total += (<CountedEnd>other).pressure_on(end)
        return total
