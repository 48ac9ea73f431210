# The direct sum, with a block of outputs in registers while the weights pass by.
#
# Loading a vector takes as long as multiplying by it. Weights that lie a register's width apart
# meet the same vectors, so they are taken in pairs.
#
# Needs: arrays/packed, arrays/elementwise, averages/average.

cdef enum:
    REGISTERS = 12  # of outputs
    FEW_REGISTERS = 3  # for what is left over
    MIRRORED_REGISTERS = 8  # since twice as many vectors pass
    LONGEST_STRIP = 640


cdef inline Inlined add_block(
    const double* x, const double* weights, Py_ssize_t size, Py_ssize_t registers, Packed* total
) noexcept nogil:
    cdef Packed values, later, first, second
    cdef Py_ssize_t r, k = 0
    while k + WIDTH < size:
        first, second, later = repeated(weights[k]), repeated(weights[k + WIDTH]), pack(x + k)
        for r in range(registers):
            values, later = later, held(pack(x + k + (r + 1) * WIDTH))
            total[r] = held(total[r] + first * values + second * later)
        k += 1
        k += k & WIDTH  # past those that were second
    while k < size and not k & WIDTH:
        for r in range(registers):
            total[r] = held(total[r] + weights[k] * pack(x + k + r * WIDTH))
        k += 1


cdef inline Inlined sum_in_registers(
    const double* x, const double* weights, Py_ssize_t size, Py_ssize_t registers, Packed* total
) noexcept nogil:
    cdef Py_ssize_t r
    for r in range(registers):
        total[r] = zeros()
    add_block(x, weights, size, registers, total)


cdef inline Inlined sum_block(
    const double* x, const double* weights, Py_ssize_t size, Py_ssize_t registers, double* out
) noexcept nogil:
    cdef Packed total[REGISTERS]
    cdef Py_ssize_t r
    sum_in_registers(x, weights, size, registers, total)
    for r in range(registers):
        unpack(total[r], out + r * WIDTH)


cdef void correlate(
    const double* x, const double* weights, Py_ssize_t size, Py_ssize_t count, double* out
) noexcept nogil:
    """out[j] = sum over k of weights[k] x[j + k]."""
    cdef Py_ssize_t j = 0
    if count < FEW_REGISTERS * WIDTH:
        for j in range(count):
            out[j] = dot(weights, x + j, size)
        return
    # The last block steps back over finished outputs, which spares a remainder loop.
    while count >= REGISTERS * WIDTH and count - j > 2 * FEW_REGISTERS * WIDTH:
        j = min(j, count - REGISTERS * WIDTH)
        sum_block(x + j, weights, size, REGISTERS, out + j)
        j += REGISTERS * WIDTH
    while j < count:
        j = min(j, count - FEW_REGISTERS * WIDTH)
        sum_block(x + j, weights, size, FEW_REGISTERS, out + j)
        j += FEW_REGISTERS * WIDTH


cdef class DirectAverage(Average):
    cdef const double[::1] weights

    def __init__(self, Py_ssize_t first, const double[::1] weights):
        self.first = first
        self.size = weights.shape[0]
        self.weights = weights

    cdef int slide(self, const double* x, Py_ssize_t count, double* out) except -1 nogil:
        correlate(x, &self.weights[0], self.size, count, out)
        return 0


cdef inline Inlined sum_mirrored(
    const Packed* x, const Packed* mirror, const double* weights, Py_ssize_t size, Packed* total,
    int sign, bint are_packed
) noexcept nogil:
    """total[r] = sum over k of weights[k] (x[r + k] + sign mirror[r - k]), for an even size.

    Weights that `are_packed` fill a register each.
    """
    cdef Packed values, later, image, earlier, first, second
    cdef Py_ssize_t r, k
    for r in range(MIRRORED_REGISTERS):
        total[r] = zeros()
    for k in range(0, size, 2):
        if are_packed:
            first, second = pack(weights + k * WIDTH), pack(weights + (k + 1) * WIDTH)
        else:
            first, second = repeated(weights[k]), repeated(weights[k + 1])
        later, image = x[k], mirror[-k - 1]
        for r in range(MIRRORED_REGISTERS):
            values, earlier, later, image = later, image, held(x[r + k + 1]), held(mirror[r - k])
            if sign > 0:
                total[r] = held(total[r] + first * (values + image) + second * (later + earlier))
            else:
                total[r] = held(total[r] + first * (values - image) + second * (later - earlier))


cdef class MirroredAverage(DirectAverage):
    """Weights that are the same from both ends, so that two cells share a multiplication.

    Strips of the line are interleaved, so that two weights in a row meet the same vectors.
    """

    cdef const double[::1] half
    cdef double[::1] strips
    cdef Py_ssize_t skip  # weights at either end that together are below a rounding error

    def __init__(self, Py_ssize_t first, weights):
        DirectAverage.__init__(self, first, weights)
        half = weights[:(self.size + 1) // 2].copy()
        half[self.size // 2:] /= 2  # the middle one is its own image
        sizes = abs(half).cumsum()
        self.skip = np.count_nonzero(sizes < 1e-15 * sizes.max())
        self.half = np.append(half[self.skip:], [0] * ((len(half) - self.skip) % 2))
        self.strips, = scratch(1, WIDTH * (LONGEST_STRIP + self.size))

    cdef int slide(self, const double* x, Py_ssize_t count, double* out) except -1 nogil:
        cdef Py_ssize_t start[WIDTH]
        cdef Py_ssize_t strip, done = 0, rounds = (count - 1) // (WIDTH * LONGEST_STRIP) + 1
        cdef Py_ssize_t blocks = (count - 1) // (rounds * WIDTH * MIRRORED_REGISTERS) + 1
        cdef Py_ssize_t length = blocks * MIRRORED_REGISTERS
        if length > count or self.size < 4:
            return DirectAverage.slide(self, x, count, out)
        while done < count:
            for strip in range(WIDTH):
                start[strip] = min(done + strip * length, count - length)
            self.slide_strips(x, start, length, out)
            done += WIDTH * length
        return 0

    cdef void slide_strips(
        self, const double* x, const Py_ssize_t* start, Py_ssize_t length, double* out
    ) noexcept nogil:
        cdef Packed total[MIRRORED_REGISTERS]
        cdef Packed* strips = <Packed*>&self.strips[0]
        cdef Py_ssize_t j, r, last = length + self.size - 1 - DEPTH
        for j in range(last // DEPTH + 1):
            gather(x + j * DEPTH, start, strips + j * DEPTH)
        gather(x + last, start, strips + last)
        for j in range(length // MIRRORED_REGISTERS):
            sum_mirrored(
                strips + self.skip, strips + self.size - 1 - self.skip, &self.half[0],
                self.half.shape[0], total, 1, False,
            )
            for r in range(MIRRORED_REGISTERS // DEPTH):
                scatter(total + r * DEPTH, start, out + r * DEPTH)
            strips, out = strips + MIRRORED_REGISTERS, out + MIRRORED_REGISTERS
