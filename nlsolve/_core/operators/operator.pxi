# One stage of a time step on a line, tile by tile, so that scratch arrays stay in cache.
#
# Needs: arrays/elementwise, functions/field, operators/updates.

from cpython.exc cimport PyErr_CheckSignals

cdef enum:
    PATIENCE = 100000000  # nanoseconds of work between looks for Ctrl-C

cdef struct Stage:
    int number  # 0 or 1 within the step
    int source  # rows of the states
    int target
    int mean_with  # a row to average the result with, or -1
    double t
    double dt
    Py_ssize_t count  # cells to compute


cdef class Operator:
    """What a scheme computes on one tile. Each thread has its own.

    A tile has at most `tile` cells, costs about `cost` ns a cell, and reads `behind` and
    `ahead` cells beyond its ends.
    """

    cdef readonly Py_ssize_t behind, ahead, tile
    cdef public bint watches
    cdef double cost, dx, unchecked, produced_here
    cdef Py_ssize_t cells
    cdef double[:, ::1] states
    cdef public Field factor, source
    cdef double[::1] produced  # the sum of the source over each tile in this stage
    cdef double[::1] crossed  # mass through the left and the right end in this stage
    cdef Interval seen[WATCHED]  # in this stage; of the state, only what was written
    cdef bint finite, cancelled

    def __init__(self, Py_ssize_t cells, double dx, Py_ssize_t tile, double cost):
        self.cells = cells
        self.dx = dx
        self.tile = (min(tile, cells + 1) + 7) // 8 * 8
        self.cost = cost

    cdef bind(self, double[:, ::1] states, double[::1] produced, double[::1] crossed):
        self.states = states
        self.produced = produced
        self.crossed = crossed

    cdef void absorb(self, Operator other) noexcept nogil:
        cdef Py_ssize_t k
        self.finite = self.finite and other.finite
        for k in range(WATCHED):
            self.seen[k] = hull(self.seen[k], other.seen[k])

    cdef int update(
        self, Stage stage, Py_ssize_t start, const double[::1] u, double[::1] out
    ) except -1 nogil:
        """Fill out, the cells from `start` on, and note in `finite` and `seen` what they hold.

        u holds the same cells with `behind` and `ahead` more around them.
        """
        with gil:
            raise NotImplementedError

    @cython.final
    cdef inline const double* mean_with(self, const Stage* stage, Py_ssize_t start) noexcept nogil:
        return &self.states[stage.mean_with, self.behind + start] if stage.mean_with >= 0 else NULL

    @cython.final
    cdef inline void complete(
        self, const Stage* stage, Py_ssize_t start, bint finite, Py_ssize_t count, double* out
    ) noexcept nogil:
        """Take the mean that the method asks for, and note what some cells then hold."""
        self.finite &= finite
        if stage.mean_with >= 0:
            take_mean(self.mean_with(stage, start), count, out)
        if self.watches:
            self.seen[STATE] = hull(extent_at(out, count), self.seen[STATE])

    cdef int run(self, Stage stage, Py_ssize_t part, Py_ssize_t parts) except -1 nogil:
        """Compute one share of the tiles. Tiles do not depend on `parts`, so results do not."""
        cdef Py_ssize_t k, start, tiles = (stage.count - 1) // self.tile + 1
        if tiles > 1:
            tiles += tiles % 2
        cdef Py_ssize_t width = min(((stage.count - 1) // tiles + 8) // 8 * 8, self.tile)
        forget(self.seen)
        self.finite = True
        if self.factor is not None:
            self.factor.set_time(stage.t)
        if self.source is not None:
            self.source.set_time(stage.t)
        for k in range(tiles * part // parts, tiles * (part + 1) // parts):
            start = k * width
            if start < stage.count and not self.cancelled:
                self.run_tile(stage, k, start, min(start + width, stage.count))
        return 0

    cdef int run_tile(
        self, Stage stage, Py_ssize_t tile, Py_ssize_t start, Py_ssize_t stop
    ) except -1 nogil:
        cdef Py_ssize_t low = self.behind + start, high = self.behind + stop
        self.produced_here = 0
        self.update(
            stage, start, self.states[stage.source, start:high + self.ahead],
            self.states[stage.target, low:high],
        )
        self.produced[tile] = self.produced_here
        self.unchecked += self.cost * (stop - start)
        if self.unchecked > PATIENCE:
            self.unchecked = 0
            with gil:
                PyErr_CheckSignals()
        return 0
