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
#
# Needs: arrays/packed, arrays/elementwise, averages/average.

cdef enum:
    MOST_LEVELS = 9
    GEOMETRIC = 0  # in place of a number of levels
    STRETCH = 128

cdef struct Strips:
    Py_ssize_t length  # outputs before the one that the sums are for, a multiple of WIDTH
    Py_ssize_t window
    Py_ssize_t start[WIDTH]
    double sums[MOST_LEVELS][WIDTH]
    double enters[MOST_LEVELS]
    double leaves[MOST_LEVELS]
    double loss  # 1 less the ratio of geometric weights


cdef inline Packed move_back(
    const Strips* strips, Py_ssize_t levels, Packed entering, Packed leaving, const Packed* sums,
    Packed* gained
) noexcept nogil:
    cdef Py_ssize_t level, top = levels - 1
    cdef Packed total
    if levels == GEOMETRIC:
        # A rounded ratio would spoil a long horizon, so only the gain meets it.
        total = strips.enters[0] * entering - strips.loss * sums[0] - strips.leaves[0] * leaving
        gained[0] = (1 - strips.loss) * gained[0] + total
        return sums[0] + gained[0]
    gained[top] += entering - leaving
    total = sums[top] + strips.enters[top] * gained[top]
    for level in range(top - 1, -1, -1):
        gained[level] += total + strips.enters[level] * entering - strips.leaves[level] * leaving
        total = sums[level] + gained[level]
    return total


cdef inline void slide_back(
    const double[::1] x, Strips strips, Py_ssize_t levels, double[::1] out
) noexcept nogil:
    cdef Py_ssize_t j, k, level, stop = strips.length, count = max(levels, 1)
    cdef Packed sums[MOST_LEVELS]
    cdef Packed gained[MOST_LEVELS]
    cdef Packed entering[WIDTH]
    cdef Packed leaving[WIDTH]
    cdef Packed totals[WIDTH]
    for level in range(count):
        sums[level] = pack(strips.sums[level])
    while stop > 0:
        for level in range(count):
            gained[level] = zeros()
        j = stop
        stop = max(stop - STRETCH, 0)
        while j > stop:
            j -= WIDTH
            gather(&x[j], strips.start, entering)
            gather(&x[j + strips.window], strips.start, leaving)
            for k in range(WIDTH - 1, -1, -1):
                totals[k] = move_back(&strips, levels, entering[k], leaving[k], sums, gained)
            scatter(totals, strips.start, &out[j])
        if levels != GEOMETRIC:
            gained[levels - 1] *= strips.enters[levels - 1]
        for level in range(count):
            sums[level] += gained[level]


cdef class RunningAverage(Average):
    """Weights that are polynomial or geometric on a window, and a few loose ones besides.

    tables[i] holds level i's weights on the window, which begins `skip` cells into the
    stencil. `loss` is positive for geometric weights. No strip is much longer than `longest`.
    """

    cdef const double[:, ::1] tables
    cdef const Py_ssize_t[::1] loose_at
    cdef const double[::1] loose
    cdef Py_ssize_t skip, longest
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
        self.template.loss = loss
        self.loose_at = loose_at
        self.loose = loose
        self.longest = longest
        self.template.window = tables.shape[1]
        for level in range(tables.shape[0]):
            self.template.enters[level] = enters[level]
            self.template.leaves[level] = leaves[level]

    cdef int slide(self, const double[::1] x, double[::1] out) except -1 nogil:
        cdef Py_ssize_t k, start = 0, count = out.shape[0]
        cdef Py_ssize_t rounds = (count - 1) // (WIDTH * self.longest) + 1
        # An odd number of cache lines keeps the strips out of each other's cache sets.
        cdef Py_ssize_t length = (((count - 2) // (WIDTH * rounds) + 8) // 8 | 1) * 8
        cdef Py_ssize_t limit = max(self.longest + min(16, self.longest // 4), <Py_ssize_t>WIDTH)
        length = min(length, min(count - 1, limit) // WIDTH * WIDTH)
        # A strip's last output is the next one's first, so that each begins a cache line.
        while start < count - (count > 1):
            self.slide_strips(x[self.skip:], start, length, out)
            start += WIDTH * max(length, 1)
        for k in range(0, self.loose.shape[0] - 1, 2):
            add_two(
                self.loose[k], x[self.loose_at[k]:], self.loose[k + 1], x[self.loose_at[k + 1]:],
                out,
            )
        if self.loose.shape[0] % 2:
            k = self.loose.shape[0] - 1
            add_scaled(self.loose[k], x[self.loose_at[k]:], out)
        return 0

    cdef void slide_strips(
        self, const double[::1] x, Py_ssize_t start, Py_ssize_t length, double[::1] out
    ) noexcept nogil:
        cdef Strips strips = self.template
        cdef Py_ssize_t strip, level, last, gap, levels = self.tables.shape[0]
        strips.length = length
        for strip in range(WIDTH - 1, -1, -1):
            last = min(start + strip * max(length, 1) + length, out.shape[0] - 1)
            strips.start[strip] = last - length
            if strips.loss > 0 and strip < WIDTH - 1 and 2 * (length + 1) < strips.window:
                gap = strips.start[strip + 1] - strips.start[strip]
                strips.sums[0][strip] = self.leap_back(x[last:], gap, strips.sums[0][strip + 1])
            else:
                for level in range(levels):
                    strips.sums[level][strip] = dot(self.tables[level], x[last:])
            out[last] = strips.sums[0][strip]
        # A literal number of levels lets the compiler keep the sums in registers.
        if strips.loss > 0:
            slide_back(x, strips, GEOMETRIC, out)
        elif levels == 1:
            slide_back(x, strips, 1, out)
        elif levels == 2:
            slide_back(x, strips, 2, out)
        elif levels == 3:
            slide_back(x, strips, 3, out)
        else:
            slide_back(x, strips, levels, out)

    cdef double leap_back(self, const double[::1] x, Py_ssize_t gap, double later) noexcept nogil:
        """A geometric sum from the one `gap` cells on, which spares most of a long window."""
        cdef const double[::1] weights = self.tables[0]
        cdef double left = self.template.leaves[0] * dot(weights[:gap], x[weights.shape[0]:])
        return dot(weights[:gap], x) + (weights[gap] * later - left) / weights[0]
