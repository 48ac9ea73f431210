# Sums over the horizon that skip zeros. The two parts of a split flux vanish on opposite
# sides of its extremum, so between them they are zero half the time.
#
# Needs: arrays/packed, arrays/elementwise, averages/average.

cdef enum:
    BLOCK = 32  # cells that are taken, or skipped, together


cdef inline bint any_nonzero(const double[::1] x, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Py_ssize_t j
    cdef long long found = 0
    for j in range(start, stop):
        found |= 0 if x[j] == 0 else -1
    return found != 0


cdef int average_nonzero(
    Average average, const double[::1] x, Py_ssize_t at, double[::1] out
) except -1 nogil:
    """Average.apply, without the outputs at either end that meet only zeros."""
    cdef Py_ssize_t count = out.shape[0], first = at + average.first
    cdef Py_ssize_t low = first, high = first + count + average.size - 1
    while low < high and not any_nonzero(x, low, min(low + BLOCK, high)):
        low += BLOCK
    while low < high and not any_nonzero(x, max(high - BLOCK, low), high):
        high -= BLOCK
    # Few different lengths, since an FFT keeps a spectrum for each.
    cdef Py_ssize_t unit = max(count // 16, BLOCK)
    cdef Py_ssize_t start = max(low - first - average.size + 1, 0) // unit * unit
    cdef Py_ssize_t stop = min((high - first + unit - 1) // unit * unit, count)
    if low >= high:
        fill(0, out)
        return 0
    fill(0, out[:start])
    fill(0, out[stop:])
    return average.apply(x, at + start, out[start:stop])


cdef void add_minima(
    const double[::1] own, const double[::1] others, const double[::1] weights, double scale,
    double[::1] out
) noexcept nogil:
    """out[j] += scale * sum over k of weights[k] min(own[j], others[j + k]), for one block."""
    cdef Packed total[REGISTERS]
    cdef Py_ssize_t k, at, part, start = 0
    while start < BLOCK:
        for part in range(REGISTERS):
            total[part] = zeros()
        for k in range(weights.shape[0]):
            for part in range(REGISTERS):
                at = start + part * WIDTH
                total[part] += weights[k] * least(pack(&own[at]), pack(&others[at + k]))
        for part in range(REGISTERS):
            at = start + part * WIDTH
            unpack(pack(&out[at]) + scale * total[part], &out[at])
        start += REGISTERS * WIDTH


cdef class SparseSum:
    """Direct sums of `weights` over the blocks of an array that are not all zero.

    The arrays have room for two blocks past their data.
    """

    cdef const double[::1] weights
    cdef double[::1] partial
    cdef Py_ssize_t[::1] next_filled

    def __init__(self, weights, Py_ssize_t length):
        self.weights = np.ascontiguousarray(weights)
        self.partial = np.empty(BLOCK)
        self.next_filled = np.empty(length // BLOCK + 2, np.intp)

    cdef void add(
        self, const double[::1] own, const double[::1] others, Py_ssize_t count, double scale,
        bint values, bint minima, double[::1] out
    ) noexcept nogil:
        """Add scale * weights[k] * (others[j + k] if `values`, less min(own[j], it) if `minima`).

        With `minima` neither array is negative, so only pairs across a transonic shock count.
        """
        cdef Py_ssize_t block, other, low, high, start, size = self.weights.shape[0]
        cdef Py_ssize_t length = count + size - 1, blocks = (length - 1) // BLOCK + 1
        cdef Py_ssize_t[::1] filled = self.next_filled
        cdef bint crossing
        filled[blocks] = blocks
        for block in range(blocks - 1, -1, -1):
            start = block * BLOCK
            filled[block] = filled[block + 1]
            if any_nonzero(others, start, min(start + BLOCK, length)):
                filled[block] = block
        for block in range((count - 1) // BLOCK + 1):
            start = block * BLOCK
            other = filled[block]
            low = max(0, (other - block - 1) * BLOCK + 1)
            crossing = minima and low < size and any_nonzero(own, start, min(start + BLOCK, count))
            while (values or crossing) and other < blocks and low < size:
                while other < blocks and filled[other] == other and (other - block) * BLOCK < size:
                    other += 1
                high = size if filled[other] == other else min(size, (other - block) * BLOCK)
                if values:
                    correlate(others[start + low:], self.weights[low:high], self.partial)
                    add_scaled(scale, self.partial, out[start:start + BLOCK])
                if crossing:
                    add_minima(
                        own[start:], others[start + low:], self.weights[low:high], -scale,
                        out[start:],
                    )
                other = filled[other]
                low = max(high, (other - block - 1) * BLOCK + 1)
