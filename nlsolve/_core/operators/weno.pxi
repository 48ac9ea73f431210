# Fifth-order finite volumes for any number of components, in the stages of a Butcher table.
#
# Such stages may leave the range of the data, and only the step's result is brought back to it.
#
# Needs: arrays/packed, arrays/elementwise, fluxes/weno, operators/updates, operators/signals,
# operators/operator, operators/weno_signals, operators/weno_balance.

cdef enum:
    EARLIER = 4  # stages that may have a share in the next, besides the present one

cdef struct Sum:  # old + the shares of the present increment and of some earlier ones
    const double* old
    const double* earlier[EARLIER]
    double shares[EARLIER]
    Py_ssize_t terms
    double present

cdef struct Change:  # ratio (flux in - flux out) + dt source, of which the last may be NULL
    const double* flux
    const double* source
    double ratio
    double dt


cdef inline Inlined sum_vectors(
    Sum s, Py_ssize_t terms, Change c, Py_ssize_t count, double* increment, double* out,
    Written* written
) noexcept nogil:
    cdef Py_ssize_t vector, j, k
    cdef Packed changes, values, total = zeros()
    cdef Packed low = repeated(INFINITY), high = repeated(-INFINITY)
    for vector in range(count // WIDTH):
        j = vector * WIDTH
        changes = c.ratio * (pack(c.flux + j) - pack(c.flux + j + 1))
        if c.source != NULL:
            changes += c.dt * pack(c.source + j)
        values = s.present * changes + TINY
        for k in range(terms):
            values += s.shares[k] * pack(s.earlier[k] + j)
        values = (values + pack(s.old + j)) - TINY
        unpack(changes, increment + j)
        unpack(values, out + j)
        total, low, high = total + values, least(values, low), most(values, high)
    written[0] = Written(not broken(sum_across(total)), range_across(low, high), 0)


cdef Written sum_increments(
    Sum s, Change c, Py_ssize_t count, double* increment, double* out
) noexcept nogil:
    """Store this stage's increment too."""
    cdef Py_ssize_t j, k
    cdef Written written
    cdef double value
    # A literal number of terms unrolls their loop.
    if s.terms <= 1:
        sum_vectors(s, 1, c, count, increment, out, &written)
    else:
        sum_vectors(s, EARLIER, c, count, increment, out, &written)
    for j in range(count - count % WIDTH, count):
        increment[j] = c.ratio * (c.flux[j] - c.flux[j + 1])
        increment[j] += 0 if c.source == NULL else c.dt * c.source[j]
        value = s.present * increment[j]
        for k in range(s.terms):
            value += s.shares[k] * s.earlier[k][j]
        out[j] = flushed(value + s.old[j])
        written.span = hull(Interval(out[j], out[j]), written.span)
        written.finite &= not broken(out[j])
    return written


@cython.final
cdef class WenoOperator(Operator):
    """Row k of `shares` has those of the increments so far in the result of stage k.

    Fields read the components first, and then the `signals` that are listed in `places`.
    """

    cdef list balances, signals, places
    cdef const double[:, ::1] shares
    cdef Py_ssize_t block, readable, distinct
    cdef bint reads_nodes
    cdef Tile here
    cdef const double** means
    cdef const double** faces
    cdef const double** nodes

    def __init__(
        self, Py_ssize_t cells, double dx, Py_ssize_t tile, double cost, *, list balances,
        list signals, places, shares, Py_ssize_t block, ghosts
    ):
        components = len(balances)
        Operator.__init__(self, cells, dx, tile, cost, components, WATCHED * components)
        if np.count_nonzero(np.tril(shares, -1), axis=1).max() > EARLIER:
            raise ValueError(f"a stage may sum at most {EARLIER} earlier ones")
        self.balances, self.signals, self.shares, self.block = balances, signals, shares, block
        self.places, self.distinct = [signals[k] for k in places], len(signals)
        self.behind, self.ahead = ghosts
        self.sums_increments, self.readable = True, components + len(places)
        self.produces = any([(<WenoBalance>own).has_source for own in balances])
        self.reads_nodes = self.produces
        wide = self.tile + self.behind + self.ahead
        for own in balances:
            (<WenoBalance>own).reserve(block, wide)
        for own in signals:
            (<WenoAverageTerm>own).reserve(self.tile, wide)
            self.reads_nodes |= (<WenoAverageTerm>own).quantity.nodes > 1
        self.means = <const double**>PyMem_Malloc((2 + NODES) * self.readable * sizeof(double*))
        if self.means == NULL:
            raise MemoryError
        self.faces, self.nodes = self.means + self.readable, self.means + 2 * self.readable

    def __dealloc__(self):
        PyMem_Free(self.means)

    cdef inline void* balance(self, Py_ssize_t c) noexcept nogil:
        return item_of(<void*>self.balances, c)

    cdef inline void* shared(self, Py_ssize_t c) noexcept nogil:
        return <void*>(<WenoBalance>self.balance(c)).shared

    cdef double factor_at(self, Py_ssize_t component, Py_ssize_t face) noexcept nogil:
        cdef void* own = self.balance(component)
        return 1 if (<WenoBalance>own).factor is None else (<WenoBalance>own).factor.value_at(face)

    cdef void add(
        self, const Stage* stage, Py_ssize_t c, Py_ssize_t j, double density
    ) noexcept nogil:
        (<WenoShared>self.shared(c)).increments[stage.number, j] += density
        self.cell(stage.target, c, j)[0] += self.shares[stage.number, stage.number] * density
        self.finite &= not broken(density)
        (<WenoShared>self.shared(c)).count(density)
        (<WenoBalance>self.balance(c)).written = nothing()

    cdef void absorb(self, Operator other) noexcept nogil:
        cdef Py_ssize_t c
        cdef void* own
        Operator.absorb(self, other)
        for c in range(self.components):
            own = self.balance(c)
            (<WenoBalance>own).written = hull(
                (<WenoBalance>(<WenoOperator>other).balance(c)).written, (<WenoBalance>own).written
            )

    cdef Interval range_written(self, int row, Py_ssize_t c) noexcept nogil:
        """That of the last stage's result, which is searched only if a cell was corrected."""
        cdef Interval span = (<WenoBalance>self.balance(c)).written
        return span if span.low <= span.high else extent_at(self.cell(row, c, 0), self.cells)

    cdef void begin_stage(self, const Stage* stage) noexcept nogil:
        cdef Py_ssize_t c, end, last = self.cells - 1
        cdef Interval span
        cdef double state
        cdef const double* u
        cdef void* shared
        for c in range(self.components):
            shared, u = self.shared(c), self.cell(stage.source, c, 0)
            if stage.number:
                span = self.range_written(stage.source, c)
            else:
                span = extent_at(u, self.cells)
                (<WenoShared>shared).begin_step(span)
            for end in range(2):
                state = (<WenoBalance>self.balance(c)).state_beyond(
                    end, (u + end * (last + 2) - 1)[0], u[end * last]
                )
                span = hull(Interval(state, state), span)
                if (<WenoShared>shared).given[end]:
                    (<WenoShared>shared).admit(state)
            (<WenoShared>shared).smoothness = smoothness_for(span, (<WenoShared>shared).epsilon)

    cdef void end_stage(self, const Stage* stage) noexcept nogil:
        cdef Py_ssize_t c
        cdef double expelled[2]
        for c in range(self.components if self.finite and self.is_last(stage) else 0):
            expelled[0] = expelled[1] = 0
            self.seen[WATCHED * c + STATE] = (<WenoShared>self.shared(c)).end_step(
                self.cell(stage.target, c, 0), self.range_written(stage.target, c), expelled
            )
            self.crossed[c, 0] -= expelled[0] * self.dx / stage.weight
            self.crossed[c, 1] += expelled[1] * self.dx / stage.weight

    cdef inline bint is_last(self, const Stage* stage) noexcept nogil:
        return stage.number == self.shares.shape[0] - 1

    cdef int begin_tile(
        self, int row, double t, Py_ssize_t start, Py_ssize_t count, bint at_nodes
    ) except -1 nogil:
        cdef Py_ssize_t k, node
        cdef void* own
        self.here = Tile(
            self.here.serial + 1, start, count, self.behind, self.behind + count + self.ahead,
            start == 0, start + count == self.cells, t, self.means,
        )
        for k in range(self.components):
            own, self.means[k] = self.balance(k), self.cell(row, k, start - self.behind)
            if at_nodes or self.reads_nodes:
                find_nodes(
                    self.means[k], self.here.wide, (<WenoBalance>own).domain,
                    (<WenoBalance>own).nodes,
                )
            for node in range(NODES):
                self.nodes[node * self.readable + k] = &(<WenoBalance>own).nodes[node, 0]
        for k in range(self.distinct):
            own = item_of(<void*>self.signals, k)
            (<WenoAverageTerm>own).compute(&self.here, self.nodes, self.readable)
            if at_nodes:
                (<WenoAverageTerm>own).find_nodes(&self.here)
        return 0

    cdef void point_at(self, Py_ssize_t at) noexcept nogil:
        """Let the fields read from so many cells into the tile on."""
        cdef const double* values
        cdef Py_ssize_t k, node
        cdef void* own
        for k in range(self.components):
            own = self.balance(k)
            for node in range(NODES):
                values = &(<WenoBalance>own).nodes[node, self.behind + at]
                self.nodes[node * self.readable + k] = values
        for k in range(self.components, self.readable):
            own = item_of(<void*>self.places, k - self.components)
            self.faces[k] = (<WenoAverageTerm>own).faces + at
            for node in range(NODES):
                self.nodes[node * self.readable + k] = &(<WenoAverageTerm>own).nodes[node, at]

    cdef int update(self, const Stage* stage, Py_ssize_t start, Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t c, size, at = 0
        self.begin_tile(stage.source, stage.t, start, count, self.produces)
        for c in range(self.components):
            (<WenoBalance>self.balance(c)).set_time(stage.t)
            if self.tile_number == self.first_tile:
                (<WenoBalance>self.balance(c)).written = nothing()
        while at < count:
            size = min(count - at, self.block)
            self.point_at(at)
            for c in range(self.components):
                self.step_block(stage, <WenoBalance>self.balance(c), c, start + at, size)
            for c in range(self.components if self.produces and self.is_last(stage) else 0):
                self.find_leaks(stage, <WenoBalance>self.balance(c), c, start + at, size)
            at += size
        return 0

    cdef inline int find_fluxes(
        self, int row, WenoBalance own, Py_ssize_t c, Py_ssize_t start, Py_ssize_t count
    ) except -1 nogil:
        cdef const double* u = self.cell(row, c, start)
        return own.find_fluxes(
            start, count, u, self.faces,
            self.faces[self.components] + 1 if self.distinct else u, self.seen + WATCHED * c,
        )

    cdef int step_block(
        self, const Stage* stage, WenoBalance own, Py_ssize_t c, Py_ssize_t start, Py_ssize_t count
    ) except -1 nogil:
        cdef const double* source = NULL
        self.find_fluxes(stage.source, own, c, start, count)
        self.count_crossings(c, start, count, stage.dt * own.flux[0], stage.dt * own.flux[count])
        if own.find_source(start, count, self.nodes, self.readable):
            source = &own.source[0]
            self.produced[c, self.tile_number] += total_of(source, count)
        # No stage reads the last increment, so it stays in the cache.
        cdef Written written = sum_increments(
            self.sum_for(stage, c, start),
            Change(&own.flux[0], source, stage.dt / self.dx, stage.dt), count,
            &own.low[0] if self.is_last(stage) else &own.shared.increments[stage.number, start],
            self.cell(stage.target, c, start),
        )
        self.finite &= written.finite
        own.written = hull(written.span, own.written)
        return 0

    cdef inline Sum sum_for(self, const Stage* stage, Py_ssize_t c, Py_ssize_t j) noexcept nogil:
        cdef Sum s
        cdef Py_ssize_t k, terms = 0
        s.old, s.present = self.cell(stage.old, c, j), self.shares[stage.number, stage.number]
        for k in range(stage.number):
            if self.shares[stage.number, k]:
                s.earlier[terms] = &(<WenoShared>self.shared(c)).increments[k, j]
                s.shares[terms] = self.shares[stage.number, k]
                terms += 1
        s.terms = terms
        for k in range(terms, EARLIER):
            s.earlier[k], s.shares[k] = s.old, 0
        return s

    cdef int find_leaks(
        self, const Stage* stage, WenoBalance own, Py_ssize_t c, Py_ssize_t start, Py_ssize_t count
    ) except -1 nogil:
        """A cell is rightly beyond a bound if its source points outward from the bound itself."""
        cdef const double* out = self.cell(stage.target, c, start)
        cdef Interval span = extent_at(out, count), kept = own.shared.kept()
        cdef Py_ssize_t j, side
        cdef double sign, bound, noise = 1e-13 * own.shared.size() / stage.dt
        for side in range(2 * own.has_source):
            sign, bound = 2 * side - 1, kept.high if side else kept.low
            if sign * (span.high if side else span.low) > sign * bound:
                self.point_at_probes(stage, start, count)
                fill_at(bound, count, &own.probe[0])
                for j in range(count * own.find_source(start, count, self.nodes, self.readable)):
                    if sign * out[j] > sign * bound and sign * own.source[j] > noise:
                        own.shared.leaks[side] = True
        return 0

    cdef void point_at_probes(
        self, const Stage* stage, Py_ssize_t start, Py_ssize_t count
    ) noexcept nogil:
        """Let the sources read copies of the state from which the step began."""
        cdef Py_ssize_t c, node
        cdef double* probe
        for c in range(self.components):
            probe = &(<WenoBalance>self.balance(c)).probe[0]
            copy_at(self.cell(stage.old, c, start), count, probe)
            for node in range(NODES):
                self.nodes[node * self.readable + c] = probe

    def observe(self, int row, double t, double[:, ::1] faces, double[:, ::1] nodes=None):
        """For a state that has its ghost cells, find the averages from the face -1 on.

        `nodes` gets three rows for each component, and then for each average.
        """
        cdef Py_ssize_t k, node, count, start = 0
        cdef const double* values
        cdef bint at_nodes = nodes is not None
        with nogil:
            while start < self.cells:
                count = min(self.tile, self.cells - start)
                self.begin_tile(row, t, start, count, at_nodes)
                self.point_at(0)
                for k in range(self.components, self.readable):
                    copy_at(self.faces[k], count + 2, &faces[k - self.components, start])
                for k in range(self.readable * at_nodes):
                    for node in range(NODES):
                        values = self.nodes[node * self.readable + k]
                        copy_at(values, count, &nodes[NODES * k + node, start])
                start += count
                with gil:
                    PyErr_CheckSignals()

    def observe_fluxes(self, int row, double t, double[:, ::1] fluxes):
        """Find each component's numerical flux at all faces, for a state with its ghost cells."""
        cdef Stage stage = Stage(0, row, row, row, 0, 1, t, 0, 0)
        cdef Py_ssize_t c, at, size, count, start = 0
        cdef void* own
        with nogil:
            self.begin_stage(&stage)
            while start < self.cells:
                count, at = min(self.tile, self.cells - start), 0
                self.begin_tile(row, t, start, count, False)
                while at < count:
                    size = min(count - at, self.block)
                    self.point_at(at)
                    for c in range(self.components):
                        own = self.balance(c)
                        (<WenoBalance>own).set_time(t)
                        self.find_fluxes(row, <WenoBalance>own, c, start + at, size)
                        copy_at(&(<WenoBalance>own).flux[0], size + 1, &fluxes[c, start + at])
                    at += size
                start += count
