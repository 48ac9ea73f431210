# Averages by recurrence, at a cost that does not depend on the number of weights.
#
# Level 0 is the sum with the stencil's weights, level i the sum with their i-th
# differences. Moving the window one cell back changes a level by the cell that
# enters, the cell that leaves and the level above it. Each step waits for the one
# before, so several strips of the output advance together. Every strip starts from
# a direct sum, which also stops rounding errors from building up.
#
# Adding the same small change many times, as a jump in the data does, rounds the same
# way each time. So the changes over a stretch are collected apart, and added once.

cdef enum:
    MOST_LEVELS = 9
    STRIPS = 2
    STRETCH = 128

cdef struct Strips:
    Py_ssize_t length
    Py_ssize_t window
    Py_ssize_t start[STRIPS]
    double sums[STRIPS][MOST_LEVELS]
    double enters[MOST_LEVELS]
    double leaves[MOST_LEVELS]


cdef inline void slide_polynomial(
    const double[::1] x, Strips strips, Py_ssize_t levels, double[::1] out
) noexcept nogil:
    cdef Py_ssize_t j, strip, level, at, stop = strips.length - 1, top = levels - 1
    cdef double gained[STRIPS][MOST_LEVELS]
    cdef double entering, leaving, total
    while stop > 0:
        for strip in range(STRIPS):
            for level in range(levels):
                gained[strip][level] = 0
        for j in range(stop - 1, max(stop - STRETCH, 0) - 1, -1):
            for strip in range(STRIPS):
                at = strips.start[strip] + j
                entering = x[at]
                leaving = x[at + strips.window]
                gained[strip][top] += entering - leaving
                total = strips.sums[strip][top] + strips.enters[top] * gained[strip][top]
                for level in range(top - 1, -1, -1):
                    total += strips.enters[level] * entering
                    total -= strips.leaves[level] * leaving
                    gained[strip][level] += total
                    total = strips.sums[strip][level] + gained[strip][level]
                out[at] = total
        for strip in range(STRIPS):
            gained[strip][top] *= strips.enters[top]
            for level in range(levels):
                strips.sums[strip][level] += gained[strip][level]
        stop -= STRETCH


cdef void slide_geometric(
    const double[::1] x, Strips strips, double loss, double[::1] out
) noexcept nogil:
    # The ratio is 1 - loss. Its rounding would spoil a long horizon, so only the gain meets it.
    cdef Py_ssize_t j, strip, at, stop = strips.length - 1
    cdef double gained[STRIPS]
    cdef double lost[STRIPS]
    cdef double change, ratio = 1 - loss
    while stop > 0:
        for strip in range(STRIPS):
            gained[strip] = 0
            lost[strip] = loss * strips.sums[strip][0]
        for j in range(stop - 1, max(stop - STRETCH, 0) - 1, -1):
            for strip in range(STRIPS):
                at = strips.start[strip] + j
                change = strips.enters[0] * x[at] - lost[strip]
                change -= strips.leaves[0] * x[at + strips.window]
                gained[strip] = ratio * gained[strip] + change
                out[at] = strips.sums[strip][0] + gained[strip]
        for strip in range(STRIPS):
            strips.sums[strip][0] += gained[strip]
        stop -= STRETCH


cdef class RunningAverage(Average):
    """Weights that are polynomial or geometric on a window, and a few loose ones besides.

    tables[i] holds level i's weights on the window, which begins `skip` cells into the
    stencil. `loss` is positive for geometric weights. No strip is longer than `longest`.
    """

    cdef const double[:, ::1] tables
    cdef const Py_ssize_t[::1] loose_at
    cdef const double[::1] loose
    cdef Py_ssize_t skip, longest
    cdef double loss
    cdef Strips template

    def __init__(
        self, Py_ssize_t first, Py_ssize_t size, *, Py_ssize_t skip, const double[:, ::1] tables,
        enters, leaves, double loss, loose_at, loose, Py_ssize_t longest
    ):
        if tables.shape[0] > MOST_LEVELS:
            raise ValueError(f"running sums have at most {MOST_LEVELS} levels")
        self.first = first
        self.size = size
        self.skip = skip
        self.tables = tables
        self.loss = loss
        self.loose_at = loose_at
        self.loose = loose
        self.longest = longest
        self.template.window = tables.shape[1]
        for level in range(tables.shape[0]):
            self.template.enters[level] = enters[level]
            self.template.leaves[level] = leaves[level]

    cdef int slide(self, const double[::1] x, double[::1] out) except -1 nogil:
        cdef Py_ssize_t k, count = out.shape[0]
        cdef Py_ssize_t rounds = (count - 1) // (STRIPS * self.longest) + 1
        # An odd length keeps the strips out of each other's cache sets.
        cdef Py_ssize_t length = min(count, ((count - 1) // (STRIPS * rounds) + 1) | 1)
        for k in range(rounds):
            self.slide_strips(x[self.skip:], k * STRIPS, length, out)
        for k in range(self.loose.shape[0]):
            add_scaled(self.loose[k], x[self.loose_at[k]:], out)
        return 0

    cdef void slide_strips(
        self, const double[::1] x, Py_ssize_t number, Py_ssize_t length, double[::1] out
    ) noexcept nogil:
        cdef Strips strips = self.template
        cdef Py_ssize_t strip, level, last, levels = self.tables.shape[0]
        strips.length = length
        for strip in range(STRIPS):
            strips.start[strip] = min((number + strip) * length, out.shape[0] - length)
            last = strips.start[strip] + length - 1
            for level in range(levels):
                strips.sums[strip][level] = dot(self.tables[level], x[last:])
            out[last] = strips.sums[strip][0]
        # A literal number of levels lets the compiler keep the sums in registers.
        if self.loss > 0:
            slide_geometric(x, strips, self.loss, out)
        elif levels == 1:
            slide_polynomial(x, strips, 1, out)
        elif levels == 2:
            slide_polynomial(x, strips, 2, out)
        elif levels == 3:
            slide_polynomial(x, strips, 3, out)
        else:
            slide_polynomial(x, strips, levels, out)
