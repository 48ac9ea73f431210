# Bring a state within its bounds after a step, and keep its mass.
#
# What a cell holds beyond a bound spills to the nearest cells on both sides that have room, in the
# shares that keep its centre of mass. This is the least change to the step's fluxes, in the sum
# of their squares, that meets the bound. So it does not depend on the order of the cells.
#
# Needs: arrays/elementwise.

cdef double redistribute(
    double* u, Py_ssize_t count, double sign, double bound, Py_ssize_t* starts
) noexcept nogil:
    """Level cells between two closed faces, and return what has no room. `sign` is 1 for a top.

    starts[k] is where the run of full cells that ends before cell k begins.
    """
    cdef Py_ssize_t last, first, at
    cdef double excess, ahead
    starts[0] = 0
    for last in range(count):
        first, at = last + 1, last
        while sign * u[at] > sign * bound:
            first, excess, u[at] = starts[at], u[at] - bound, bound
            if last == count - 1 and first == 0:
                return excess
            if first == 0:
                u[last + 1] += excess
                break
            ahead = 0 if last == count - 1 else excess * (at - first + 1) / (last - first + 2)
            if ahead:
                u[last + 1] += ahead
            at = first - 1
            u[at] += excess - ahead
        starts[last + 1] = first
    return 0


@cython.final
cdef class BoundLimiter:
    """A conservative limiter: minimise sum dF^2 subject to m <= u[j] - dF[j + 1] + dF[j] <= M.

    The line of `cells` may be a ring. What has no room at all leaves through an `open` end.
    """

    cdef Py_ssize_t cells
    cdef bint is_ring
    cdef bint open[2]
    cdef double expelled[2]  # through each end, by the last call
    cdef Py_ssize_t[::1] starts
    cdef double[::1] turned

    def __init__(self, Py_ssize_t cells, bint is_ring, open_ends):
        self.cells, self.is_ring, self.open = cells, is_ring, open_ends
        self.starts = np.empty(cells + 2, np.intp)
        self.turned = np.empty(cells + 1 if is_ring else 0)

    cdef void level(
        self, double* u, double sign, double bound, const double* speeds
    ) noexcept nogil:
        """Nothing crosses a face where `speeds` is all but 0. That may be NULL."""
        cdef Py_ssize_t cut = 0, cells = self.cells
        cdef double least = 0 if speeds == NULL else 1e-12 * extent_at(speeds, cells + 1).high
        self.expelled[0] = self.expelled[1] = 0
        if not self.is_ring:
            self.level_pieces(u, sign, bound, speeds, least, 0)
            return
        while speeds != NULL and cut < cells and speeds[cut] > least:
            cut += 1
        if speeds == NULL or cut == cells:
            self.level_ring(u, sign, bound)
            return
        self.turn(u, cut)
        self.level_pieces(&self.turned[0], sign, bound, speeds, least, cut)
        self.turn_back(u, cut)

    cdef void level_pieces(
        self, double* u, double sign, double bound, const double* speeds, double least,
        Py_ssize_t cut
    ) noexcept nogil:
        cdef Py_ssize_t j, stop, start = 0, cells = self.cells
        cdef bint left, right
        cdef double rest
        while start < cells:
            stop = cells if speeds == NULL else start + 1
            while stop < cells and speeds[cut + stop - cells * (cut + stop >= cells)] > least:
                stop += 1
            rest = redistribute(u + start, stop - start, sign, bound, &self.starts[0])
            left = self.open[0] and start == 0 and (speeds == NULL or speeds[0] > least)
            right = self.open[1] and stop == cells and (speeds == NULL or speeds[cells] > least)
            if left or right:
                self.expelled[0] += left * rest / (left + right)
                self.expelled[1] += right * rest / (left + right)
            elif rest:
                for j in range(start, stop):
                    u[j] += rest / (stop - start)
            start = stop

    cdef void level_ring(self, double* u, double sign, double bound) noexcept nogil:
        """Cut it at the cell with the most room, which then stands at both ends."""
        cdef Py_ssize_t j, cut, cells = self.cells
        cdef double rest
        for _ in range(8):
            cut = 0
            for j in range(cells):
                cut = j if sign * u[j] < sign * u[cut] else cut
            if not sign * u[cut] < sign * bound:
                return
            self.turn(u, cut)
            self.turned[cells] = u[cut]
            rest = redistribute(&self.turned[0], cells + 1, sign, bound, &self.starts[0])
            self.turned[0] += (self.turned[cells] - u[cut]) + rest
            self.turn_back(u, cut)
            if not sign * u[cut] > sign * bound:
                return

    cdef inline void turn(self, const double* u, Py_ssize_t cut) noexcept nogil:
        copy_at(u + cut, self.cells - cut, &self.turned[0])
        copy_at(u, cut, &self.turned[self.cells - cut])

    cdef inline void turn_back(self, double* u, Py_ssize_t cut) noexcept nogil:
        copy_at(&self.turned[0], self.cells - cut, u + cut)
        copy_at(&self.turned[self.cells - cut], cut, u)
