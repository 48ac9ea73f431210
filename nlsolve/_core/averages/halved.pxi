# Averages on every other cell, for weights so smooth that they pass no short wave.
#
# A short filter smooths the data and keeps half. Their average is then filled in by that filter.
#
# Needs: arrays/packed, arrays/elementwise, averages/average, averages/direct.

cdef enum:
    PIECE = 384  # coarse cells that stay in the fastest cache, in whole blocks of registers
    MOST_TAPS = 16  # of a filter on the even cells, or on the odd ones
    PAIRED = REGISTERS // 2  # registers of even outputs, and of odd ones


cdef void thin(
    const double* x, Py_ssize_t low, Py_ssize_t high, const double[:, ::1] taps, Py_ssize_t count,
    double* out
) noexcept nogil:
    """Filter a piece for every other output. There is room for a block of them past `count`.

    Only the values from `low` to `high` exist, and the others count as 0.
    """
    cdef double even[PIECE + MOST_TAPS]
    cdef double odd[PIECE + MOST_TAPS]
    cdef Packed total[REGISTERS]
    cdef Py_ssize_t j, r, size = taps.shape[1], blocks = (count - 1) // (REGISTERS * WIDTH) + 1
    cdef Py_ssize_t pairs = blocks * REGISTERS * WIDTH + size
    cdef Py_ssize_t start = min((max(low, 0) + 1) // 2, pairs)
    cdef Py_ssize_t stop = max(min(high // 2, pairs), start)
    for j in range(start, stop):
        even[j], odd[j] = x[2 * j], x[2 * j + 1]
    for r in range(pairs - stop + start):
        j = r if r < start else r - start + stop
        even[j] = x[2 * j] if low <= 2 * j < high else 0
        odd[j] = x[2 * j + 1] if low <= 2 * j + 1 < high else 0
    for j in range(blocks):
        sum_in_registers(&even[j * REGISTERS * WIDTH], &taps[0, 0], size, REGISTERS, total)
        add_block(&odd[j * REGISTERS * WIDTH], &taps[1, 0], size, REGISTERS, total)
        for r in range(REGISTERS):
            unpack(total[r], out + (j * REGISTERS + r) * WIDTH)


cdef inline Inlined fill_block(
    const double* x, const double* of_even, const double* of_odd, Py_ssize_t size, double* out
) noexcept nogil:
    """Each load serves an even output and an odd one."""
    cdef Packed even[PAIRED]
    cdef Packed odd[PAIRED]
    cdef Packed values
    cdef Py_ssize_t k, r
    for r in range(PAIRED):
        even[r] = odd[r] = zeros()
    for k in range(size):
        for r in range(PAIRED):
            values = held(pack(x + k + r * WIDTH))
            even[r], odd[r] = held(even[r] + of_even[k] * values), held(odd[r] + of_odd[k] * values)
    for r in range(PAIRED):
        interleave(even[r], odd[r], out + 2 * r * WIDTH)


cdef void fill_in(
    const double* x, const double[:, ::1] taps, Py_ssize_t count, double* out
) noexcept nogil:
    """Find `count` outputs from half as many values, past which there is room for a block."""
    cdef double last[REGISTERS * WIDTH]
    cdef Py_ssize_t j, whole = count // (REGISTERS * WIDTH)
    for j in range((count - 1) // (REGISTERS * WIDTH) + 1):
        fill_block(
            x + j * PAIRED * WIDTH, &taps[1, 0], &taps[0, 0], taps.shape[1],
            out + j * REGISTERS * WIDTH if j < whole else &last[0],
        )
    copy_at(last, count % (REGISTERS * WIDTH), out + whole * REGISTERS * WIDTH)


@cython.final
cdef class HalvedAverage(Average):
    """Up to `most` outputs at once, by the `coarse` average between two passes of `smoothing`.

    The first pass begins `lead` cells before the weights. Beyond the data it meets zeros, for which
    the whole has no weight.
    """

    cdef Average coarse
    cdef const double[:, ::1] down, up
    cdef Py_ssize_t lead, most
    cdef double[::1] thinned, averaged

    def __init__(
        self, Py_ssize_t first, Py_ssize_t size, Py_ssize_t most, Py_ssize_t lead, smoothing,
        Average coarse
    ):
        if len(smoothing) > 2 * MOST_TAPS:
            raise ValueError(f"a filter has at most {2 * MOST_TAPS} taps")
        self.first, self.size, self.most, self.lead, self.coarse = first, size, most, lead, coarse
        self.down = taps = smoothing.reshape(-1, 2).T.copy()
        self.up = 2 * taps
        self.thinned, self.averaged = scratch(2, most // 2 + coarse.size + PIECE)

    cdef int slide(self, const double* x, Py_ssize_t count, double* out) except -1 nogil:
        cdef Py_ssize_t size
        while count > 0:
            size = min(count, self.most)
            self.slide_coarsely(x, size, &self.averaged[0])
            fill_in(&self.averaged[0], self.up, size, out)
            x, out, count = x + size, out + size, count - size
        return 0

    cdef inline Py_ssize_t coarse_count(self, Py_ssize_t count) noexcept nogil:
        return (count + 1) // 2 + self.up.shape[1] - 1

    cdef int slide_coarsely(self, const double* x, Py_ssize_t count, double* out) except -1 nogil:
        """Find the values from which `count` outputs are filled in."""
        self.thin_all(x, count + self.size - 1, self.coarse_count(count) + self.coarse.size - 1)
        return self.coarse.slide(&self.thinned[0], self.coarse_count(count), out)

    cdef void thin_all(self, const double* x, Py_ssize_t given, Py_ssize_t wanted) noexcept nogil:
        cdef Py_ssize_t count, start, done = 0
        while done < wanted:
            count, start = min(wanted - done, <Py_ssize_t>PIECE), 2 * done - self.lead
            thin(x + start, -start, given - start, self.down, count, &self.thinned[done])
            done += count
