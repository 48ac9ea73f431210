# Sums over the horizon that skip zeros. The two parts of a split flux vanish on opposite
# sides of its extremum, so between them they are zero half the time.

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


cdef void add_minima_block(
    const double[::1] own, const double[::1] others, const double[::1] weights, double scale,
    double[::1] out
) noexcept nogil:
    cdef double total[BLOCK]
    cdef double weight
    cdef Py_ssize_t k, lane
    for lane in range(BLOCK):
        total[lane] = 0
    for k in range(weights.shape[0]):
        weight = weights[k]
        for lane in range(BLOCK):
            total[lane] += weight * smaller(own[lane], others[k + lane])
    for lane in range(BLOCK):
        out[lane] += scale * total[lane]


cdef void add_minima(
    const double[::1] own, const double[::1] others, const double[::1] weights, double scale,
    Py_ssize_t count, Py_ssize_t[::1] next_filled, double[::1] out
) noexcept nogil:
    """out[j] += scale * sum over k of weights[k] min(own[j], others[j + k]), for j < count.

    Neither array is negative, and blocks of zeros are skipped, so only pairs across a
    transonic shock cost anything. The arrays have room for two blocks past their data.
    """
    cdef Py_ssize_t block, other, low, high, start, size = weights.shape[0]
    cdef Py_ssize_t blocks = (count + size - 2) // BLOCK + 1
    next_filled[blocks] = blocks
    for block in range(blocks - 1, -1, -1):
        next_filled[block] = next_filled[block + 1]
        if any_nonzero(others, block * BLOCK, min((block + 1) * BLOCK, count + size - 1)):
            next_filled[block] = block
    for block in range((count - 1) // BLOCK + 1):
        start = block * BLOCK
        other = next_filled[block]
        low = max(0, (other - block - 1) * BLOCK + 1)
        if low >= size or not any_nonzero(own, start, min(start + BLOCK, count)):
            continue
        while other < blocks and low < size:
            while other < blocks and next_filled[other] == other and (other - block) * BLOCK < size:
                other += 1
            high = size if next_filled[other] == other else min(size, (other - block) * BLOCK)
            add_minima_block(
                own[start:], others[start + low:], weights[low:high], scale, out[start:]
            )
            other = next_filled[other]
            low = max(high, (other - block - 1) * BLOCK + 1)
