# What the functions of a model read at fifth order: its components and its averages, on one tile.
#
# The mean of a function over a cell is taken from its values at the three Gauss nodes.
#
# Needs: arrays/elementwise, functions/field, averages/average, averages/direct, averages/history,
# fluxes/weno, operators/nonlocal_terms.

cdef enum:
    NODES = 3
    BESIDE = 2  # cells or faces on each side, which a reconstruction reads


cdef Domain domain_of(values):
    return Domain(values[0], values[1], values[2], values[3])


cdef void add_node(
    Py_ssize_t node, const double* values, Py_ssize_t count, double* mean
) noexcept nogil:
    """Gather the mean from each node in turn, in a way that gives a constant exactly."""
    cdef Py_ssize_t j
    cdef double share = 8.0 / 13 if node == 1 else 5.0 / 18
    if node == 0:
        copy_at(values, count, mean)
    for j in range(count if node else 0):
        mean[j] += share * (values[j] - mean[j])


cdef void find_nodes(
    const double* u, Py_ssize_t count, Domain domain, double[:, ::1] out
) noexcept nogil:
    """The outermost cells have no neighbours, and are left flat."""
    cdef Py_ssize_t node
    for node in range(NODES):
        copy_at(u, BESIDE, &out[node, 0])
        copy_at(u + count - BESIDE, BESIDE, &out[node, count - BESIDE])
    gauss_values(u + BESIDE, count - 2 * BESIDE, &out[0, BESIDE], &out[1, BESIDE], &out[2, BESIDE])
    for node in range(NODES):
        confine_to(domain, count, &out[node, 0])


@cython.final
cdef class WenoIntegrand:
    """The cell means of what is averaged: a component, or else `fields` of the components.

    There is one of those for each node, or only one for a function that is affine.
    """

    cdef Py_ssize_t component, serial, nodes
    cdef list fields
    cdef const double* means
    cdef double[::1] buffer

    def __init__(self, Py_ssize_t component, list fields):
        self.component, self.fields, self.nodes = component, fields, len(fields)

    cdef int compute(
        self, const Tile* tile, const double** nodes, Py_ssize_t pitch
    ) except -1 nogil:
        """`nodes` has the variables at each node, `pitch` apart, from the first ghost cell on."""
        cdef Py_ssize_t node, at
        cdef void* field
        if self.serial == tile.serial:
            return 0
        self.serial, self.means = tile.serial, tile.components[self.component]
        for node in range(self.nodes):
            field = item_of(<void*>self.fields, node)
            (<Field>field).set_time(tile.t)
            at = (<Field>field).prepare(
                tile.start, tile.wide, tile.components if self.nodes == 1 else nodes + node * pitch
            )
            self.means = &(<Field>field).values[at]
            if self.nodes > 1:
                add_node(node, self.means, tile.wide, &self.buffer[0])
                self.means = &self.buffer[0]
        return 0


@cython.final
cdef class WenoAverageTerm:
    """An average at the faces of a tile, and at `BESIDE` more on each side.

    Beside a jump it falls back on the `plain` one, if that is given. `to_nodes` has the weights of
    six faces for each node. A local average has the integrand's own nodes.
    """

    cdef WenoIntegrand integrand
    cdef Average average, plain
    cdef History history
    cdef public CellValues cell_values
    cdef Py_ssize_t serial
    cdef bint is_local
    cdef Domain domain
    cdef const double[:, ::1] to_nodes
    cdef double[::1] present, spare
    cdef double[:, ::1] nodes
    cdef const double* faces  # from the one before the first

    def __init__(
        self, *, WenoIntegrand integrand, Average average, Average plain, History history,
        bint is_local, domain, to_nodes
    ):
        self.integrand, self.average, self.plain = integrand, average, plain
        self.history = history
        self.is_local, self.domain, self.to_nodes = is_local, domain_of(domain), to_nodes

    cdef reserve(self, Py_ssize_t tile, Py_ssize_t wide):
        self.present, self.spare = scratch(2, tile + 2 * BESIDE + 1, BESIDE)
        self.nodes = scratch(NODES, tile)
        if self.integrand.nodes > 1:
            self.integrand.buffer, = scratch(1, wide)

    cdef int compute(
        self, const Tile* tile, const double** nodes, Py_ssize_t pitch, bint at_nodes
    ) except -1 nogil:
        if self.serial == tile.serial:
            return 0
        self.serial = tile.serial
        cdef Py_ssize_t count = tile.count + 2 * BESIDE + 1
        cdef const double* q
        cdef double* w = &self.present[0]
        if self.history is None or self.history.present or not self.history.is_tentative:
            self.integrand.compute(tile, nodes, pitch)
            q = self.integrand.means + tile.behind - BESIDE
            self.average.apply(q, count, w)
            if self.plain is not None:
                self.plain.apply(q, count, &self.spare[0])
                fall_back(q, &self.spare[0], count, w)
            confine_to(self.domain, count, w)
        self.faces = w + BESIDE - 1
        if self.history is not None:
            w = &self.spare[0]
            self.history.recall(self.faces, tile.start, tile.count + 2, w)
            # Neighbours share two faces, and only one may write them, or threads would race.
            count = tile.count + 2 * (tile.start + tile.count == tile.cells)
            self.history.keep(self.faces, w, tile.start, count)
            self.faces = w
        if at_nodes:
            self.find_nodes(tile)
        return 0

    cdef void find_nodes(self, const Tile* tile) noexcept nogil:
        """The past is kept for too few faces, and to second order, so it is taken as linear."""
        cdef Py_ssize_t node, count = tile.count
        cdef double share
        cdef double* out
        if self.is_local and self.history is None:
            gauss_values(
                self.integrand.means + tile.behind, count, &self.nodes[0, 0], &self.nodes[1, 0],
                &self.nodes[2, 0],
            )
        for node in range(NODES):
            out, share = &self.nodes[node, 0], 0.5 + (node - 1) * sqrt(0.15)
            if self.history is not None:
                fill_at(0, count, out)
                add_two(1 - share, self.faces + 1, share, self.faces + 2, count, out)
            elif not self.is_local:
                correlate(&self.present[0], &self.to_nodes[node, 0], 6, count, out)
            confine_to(self.domain, count, out)
