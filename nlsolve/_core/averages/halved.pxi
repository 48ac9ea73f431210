# Averages on every other cell, for weights so smooth that they pass no short wave.
#
# A short filter smooths the data and keeps half. Their average is then filled in by that filter.
#
# Needs: arrays/packed, arrays/elementwise, averages/average, averages/direct.

cdef enum:
    PIECE = 384  # coarse cells that stay in the fastest cache, in whole blocks of registers
    MOST_TAPS = 16  # of a filter on the even cells, or on the odd ones


cdef void thin(
    const double* x, const double[:, ::1] taps, Py_ssize_t count, double* out
) noexcept nogil:
    """Filter a piece for every other output. There is room for a block of them past `count`."""
    cdef double even[PIECE + MOST_TAPS]
    cdef double odd[PIECE + MOST_TAPS]
    cdef Packed total[REGISTERS]
    cdef Py_ssize_t j, r, size = taps.shape[1], blocks = (count - 1) // (REGISTERS * WIDTH) + 1
    for j in range(count + size - 1):
        even[j], odd[j] = x[2 * j], x[2 * j + 1]
    for j in range(count + size - 1, blocks * REGISTERS * WIDTH + size):
        even[j] = odd[j] = 0
    for j in range(blocks):
        for r in range(REGISTERS):
            total[r] = zeros()
        add_block(&even[j * REGISTERS * WIDTH], &taps[0, 0], size, REGISTERS, total)
        add_block(&odd[j * REGISTERS * WIDTH], &taps[1, 0], size, REGISTERS, total)
        for r in range(REGISTERS):
            unpack(total[r], out + (j * REGISTERS + r) * WIDTH)


cdef void fill_in(
    const double* x, const double[:, ::1] taps, Py_ssize_t count, double* out
) noexcept nogil:
    """Find `count` outputs from a piece of half as many values."""
    cdef double even[PIECE]
    cdef double odd[PIECE]
    cdef Py_ssize_t j, pairs = (count + 1) // 2
    correlate(x, &taps[1, 0], taps.shape[1], pairs, even)
    correlate(x, &taps[0, 0], taps.shape[1], pairs, odd)
    for j in range(count // 2):
        out[2 * j], out[2 * j + 1] = even[j], odd[j]
    if count % 2:
        out[count - 1] = even[pairs - 1]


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
        cdef Py_ssize_t piece, size, pairs
        while count > 0:
            size = min(count, self.most)
            pairs = (size + 1) // 2 + self.up.shape[1] - 1
            self.thin_all(x, size + self.size - 1, pairs + self.coarse.size - 1)
            self.coarse.slide(&self.thinned[0], pairs, &self.averaged[0])
            for piece in range((size - 1) // (2 * PIECE) + 1):
                fill_in(
                    &self.averaged[piece * PIECE], self.up,
                    min(size - 2 * piece * PIECE, <Py_ssize_t>(2 * PIECE)), out + 2 * piece * PIECE,
                )
            x, out, count = x + size, out + size, count - size
        return 0

    cdef void thin_all(self, const double* x, Py_ssize_t given, Py_ssize_t wanted) noexcept nogil:
        cdef double padded[2 * (PIECE + MOST_TAPS)]
        cdef Py_ssize_t count, start, stop, low, done = 0
        while done < wanted:
            count = min(wanted - done, <Py_ssize_t>PIECE)
            start = 2 * done - self.lead
            stop = start + 2 * (count + self.down.shape[1] - 1)
            if 0 <= start and stop <= given:
                thin(x + start, self.down, count, &self.thinned[done])
            else:
                low = min(max(start, 0), given)
                fill_at(0, stop - start, padded)
                if low < min(stop, given):
                    copy_at(x + low, min(stop, given) - low, &padded[low - start])
                thin(padded, self.down, count, &self.thinned[done])
            done += count
