# A line cut into WIDTH equal strips, which lie side by side in memory.
#
# Row j holds cell j of every strip. So one register holds a row, a neighbour is a whole
# register away, and a running sum advances in all strips at once. The ghost rows of a strip
# repeat the cells of the strip beside it. Ghost cells pad the last strip to the others' length.
#
# Needs: arrays/packed, arrays/elementwise.

cpdef bint suits_strips(Py_ssize_t cells, Py_ssize_t ghosts):
    """Whether they are so long that their ghost rows cost less than they save."""
    return WIDTH * (ghosts + WIDTH) <= cells and is_on("strips")


cdef inline Py_ssize_t in_whole_rows(Py_ssize_t cells) noexcept nogil:
    return (cells + WIDTH - 1) // WIDTH * WIDTH


cdef void cut_into_strips(const double* line, Py_ssize_t cells, double* out) noexcept nogil:
    cdef Py_ssize_t j, strip, rows = in_whole_rows(cells) // WIDTH
    for j in range(rows):
        for strip in range(WIDTH):
            out[j * WIDTH + strip] = line[strip * rows + j]


cdef void join_strips(const double* strips, Py_ssize_t cells, double* out) noexcept nogil:
    cdef Py_ssize_t j, strip, rows = in_whole_rows(cells) // WIDTH
    for j in range(rows):
        for strip in range(WIDTH):
            out[strip * rows + j] = strips[j * WIDTH + strip]


cdef faces_in_strips(values, Py_ssize_t cells):
    """Lay out the last axis, which is over the faces. Each strip has both of its outer faces."""
    rows = in_whole_rows(cells) // WIDTH
    faces = np.add.outer(np.arange(rows + 1), rows * np.arange(WIDTH))
    return values.take(faces.ravel(), -1, mode="clip")


# Each ghost row is stored whole, or the next load of it would wait for the cache.

cdef void fill_rows_behind(
    const double* ghosts, Py_ssize_t pitch, Py_ssize_t count, Py_ssize_t cells, double* u
) noexcept nogil:
    """`ghosts` has the `count` values before the first strip, `pitch` apart."""
    cdef Py_ssize_t k
    cdef double* row = u - count * WIDTH
    for k in range(count):
        unpack(shifted(repeated(ghosts[k * pitch]), pack(row + k * WIDTH + cells)), row + k * WIDTH)


cdef void fill_rows_ahead(
    const double* ghosts, Py_ssize_t pitch, Py_ssize_t count, Py_ssize_t cells, double* u
) noexcept nogil:
    """`ghosts` has the `count` values after the last strip, `pitch` apart."""
    cdef Py_ssize_t k
    for k in range(count):
        unpack(advanced(pack(u + k * WIDTH), repeated(ghosts[k * pitch])), u + cells + k * WIDTH)


cdef inline Packed dot_rows(
    const double* weights, const double* x, Py_ssize_t count
) noexcept nogil:
    cdef Packed partial[PARTS]
    cdef Py_ssize_t k = 0, part
    for part in range(PARTS):
        partial[part] = held(zeros())
    while k + PARTS <= count:
        for part in range(PARTS):
            partial[part] += weights[k + part] * pack(x + (k + part) * WIDTH)
        k += PARTS
    for part in range(PARTS - 1):
        if k + part < count:
            partial[part] += weights[k + part] * pack(x + (k + part) * WIDTH)
    return (partial[0] + partial[1]) + (partial[2] + partial[3])
