# Sums over the horizon that skip zeros. The two parts of a split flux vanish on opposite
# sides of its extremum, so between them they are zero half the time.
#
# Needs: arrays/packed, arrays/elementwise, averages/average.

cdef enum:
    BLOCK = 32  # cells that are taken, or skipped, together


cdef inline bint any_nonzero(const double* x, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Py_ssize_t j
    cdef long long found = 0
    if x[start] != 0:
        return True
    for j in range(start, stop):
        found |= 0 if x[j] == 0 else -1
    return found != 0


cdef Py_ssize_t next_value(const double* x, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    """Where the first value other than 0 is, or else `stop`."""
    while start + BLOCK <= stop and not any_nonzero(x, start, start + BLOCK):
        start += BLOCK
    while start < stop and x[start] == 0:
        start += 1
    return start


cdef Py_ssize_t next_gap(const double* x, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    """Where zeros begin that fill a block or reach `stop`. x[start] is not 0."""
    while start < stop and any_nonzero(x, start, min(start + BLOCK, stop)):
        start = min(start + BLOCK, stop)
    while x[start - 1] == 0:
        start -= 1
    return start


cdef int average_nonzero(
    Average average, const double* x, Py_ssize_t count, double* out
) except -1 nogil:
    """Average.slide, without the outputs that meet only zeros."""
    cdef Py_ssize_t start, stop, first, high, done = 0
    cdef Py_ssize_t size = average.size, length = count + size - 1
    cdef Py_ssize_t low = next_value(x, 0, length)
    cdef Py_ssize_t unit = max(count // 16, BLOCK) if average.keeps_lengths else 1
    while low < length and done < count:
        start, first, high = max((low - size + 1) // unit * unit, done), low, low
        while low < min(high + size + BLOCK, length):
            high = next_gap(x, low, length)
            low = next_value(x, high, length)
        stop = min((high + unit - 1) // unit * unit, count)
        fill_at(0, start - done, out + done)
        if start < stop:
            average.slide_over(x, first, high, start, stop, out)
        done = stop
    fill_at(0, count - done, out + done)
    return 0


cdef void add_minima(
    const double* own, const double* others, const double* weights, Py_ssize_t size, double scale,
    double* out
) noexcept nogil:
    """out[j] += scale * sum over k of weights[k] min(own[j], others[j + k]), for one block."""
    cdef Packed total[2 * PARTS]
    cdef Py_ssize_t k, at, part, start = 0
    while start < BLOCK:
        for part in range(2 * PARTS):
            total[part] = zeros()
        for k in range(size):
            for part in range(2 * PARTS):
                at = start + part * WIDTH
                total[part] += weights[k] * least(pack(&own[at]), pack(&others[at + k]))
        for part in range(2 * PARTS):
            at = start + part * WIDTH
            unpack(pack(&out[at]) + scale * total[part], &out[at])
        start += 2 * PARTS * WIDTH


cdef void add_crossings(
    const double* own, const double* others, const double[::1] weights, Py_ssize_t count,
    double scale, double* out
) noexcept nogil:
    """`add_minima` for `count` cells. The arrays have room for a block past their data.

    Neither is negative, so only pairs across a transonic shock count.
    """
    cdef Py_ssize_t start, first, size = weights.shape[0], length = count + size - 1
    cdef Py_ssize_t high, low = next_value(others, 0, length)
    while low < length:
        high = next_gap(others, low, length)
        start = max(low - size + 1, 0) // BLOCK * BLOCK
        while start < min(high, count):
            first = max(low - start - BLOCK + 1, 0)
            if any_nonzero(own, start, min(start + BLOCK, count)):
                add_minima(
                    own + start, others + start + first, &weights[first],
                    min(high - start, size) - first, scale, out + start,
                )
            start += BLOCK
        low = next_value(others, high, length)
