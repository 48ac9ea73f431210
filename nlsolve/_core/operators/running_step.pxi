# Godunov's step for LWR in the pass that slides a running average, which is then never stored.
#
# The speed is not negative, and is linear in the average. So it is itself a running sum, here in
# cells a step. When the window moves back to a cell, the cell ahead has its inflow, and is done.
#
# Needs: arrays/packed, arrays/elementwise, functions/function, averages/running, operators/updates.

cdef struct Front:  # the cell that each strip finishes next
    double staying[WIDTH]  # what does not leave it, plus TINY
    double speed[WIDTH]  # at its left face
    double free  # the speed on an empty road, unless it is part of the sums


cdef inline Inlined step_back(
    const double* u, Strips strips, Py_ssize_t levels, const Front* front, double* out,
    double* total
) noexcept nogil:
    cdef Py_ssize_t k, stop, j = strips.length
    cdef Packed sums[MOST_LEVELS]
    cdef Packed gained[MOST_LEVELS]
    cdef Passing cells
    cdef Packed speeds[DEPTH]
    cdef Packed finished[DEPTH]
    cdef Packed staying = pack(front.staying), speed = pack(front.speed), written = zeros()
    cdef double free = front.free
    load_sums(&strips, levels, sums, gained)
    while j > 0:
        stop = max(j - STRETCH, 0)
        while j > stop:
            j -= DEPTH
            gather_passing(u + j, &strips, &cells)
            if j + DEPTH < strips.length:
                written += written_to(finished, strips.start, out + j + DEPTH + 1)
            move_back_over(&strips, levels, &cells, NULL, NULL, sums, gained, speeds)
            for k in range(DEPTH - 1, -1, -1):
                finished[k] = (staying + speed * cells.entering[k]) - TINY
                staying = (cells.entering[k] + TINY) - speed * cells.entering[k]
                speed = speeds[k] + free if levels == GEOMETRIC else speeds[k]
        end_stretch(&strips, levels, sums, gained)
    total[0] += sum_across(written + written_to(finished, strips.start, out + 1))


cdef inline Packed written_to(
    const Packed* values, const Py_ssize_t* start, double* out
) noexcept nogil:
    """Scatter, and return a sum that is finite only if the values are."""
    scatter(values, start, out)
    return values[0] + values[DEPTH - 1]


cdef double next_total(
    const Strips* strips, Py_ssize_t levels, Py_ssize_t strip, const double* x
) noexcept nogil:
    """The average at the face after x, where a strip ends: `move_back` undone."""
    cdef double total = strips.sums[0][strip] - strips.enters[0] * x[0]
    total += strips.leaves[0] * x[strips.window]
    if levels > 1:
        total -= strips.sums[1][strip]
    return with_extras(strips, x + 1, total / (1 - strips.loss))


cdef Front begin_front(
    Strips* strips, Py_ssize_t levels, Quadratic v, const double* u, double* outflow
) noexcept nogil:
    """Turn the sums into speeds, and find what leaves the last cell of the last strip."""
    cdef Py_ssize_t strip, level
    cdef const double* last
    cdef Front front
    front.free = v.c0 if levels == GEOMETRIC else 0
    strips.first_extra *= v.c1
    strips.next_extra *= v.c1
    for level in range(max(levels, 1)):
        strips.enters[level] *= v.c1
        strips.leaves[level] *= v.c1
        for strip in range(WIDTH):
            strips.sums[level][strip] *= v.c1
    for strip in range(WIDTH):
        last = u + strips.start[strip] + strips.length
        strips.sums[0][strip] += v.c0 - front.free
        outflow[0] = last[0] * (next_total(strips, levels, strip, last) + front.free)
        front.staying[strip] = (last[0] + TINY) - outflow[0]
        front.speed[strip] = with_extras(strips, last, strips.sums[0][strip]) + front.free
    return front


cdef bint can_step(RunningAverage average, Quadratic v):
    """Whether `running_step` serves these weights and this velocity."""
    is_window = average.first == average.skip == average.loose.shape[0] == 0
    return is_window and average.levels <= 3 and average.template.loss < 0.5 and v.c2 == 0


cdef bint running_step(
    RunningAverage average, Quadratic v, const double* u, Py_ssize_t count, double* out,
    double* outflow
) noexcept nogil:
    """Step at least WIDTH cells, and tell whether they are finite."""
    cdef Py_ssize_t start = 0, length = average.strip_length(count + 1)
    cdef Strips strips
    cdef Front front
    cdef double total = 0
    u, out = u - 1, out - 1  # the strips begin at the cell behind
    while start < count:
        strips = average.begin_strips(u, start, length, count + 1)
        front = begin_front(&strips, average.levels, v, u, outflow)
        if average.levels == GEOMETRIC:
            step_back(u, strips, GEOMETRIC, &front, out, &total)
        elif average.levels == 1:
            step_back(u, strips, 1, &front, out, &total)
        elif average.levels == 2:
            step_back(u, strips, 2, &front, out, &total)
        else:
            step_back(u, strips, 3, &front, out, &total)
        start += WIDTH * length
    return not broken(total)
