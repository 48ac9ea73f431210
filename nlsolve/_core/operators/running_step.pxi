# A forward step in the pass that slides a running average, which is then never stored.
#
# The speed is linear in the average. So it is itself a running sum, here in cells a step. When the
# window moves back to a cell, the cell ahead has its inflow, and is done.
#
# Needs: arrays/packed, arrays/elementwise, functions/function, averages/running, averages/sloped,
# operators/updates.

cdef struct Front:  # the cell that each strip finishes next
    double own[WIDTH]
    double outflow[WIDTH]  # less TINY
    double speed[WIDTH]  # at its left face
    double free  # the speed on an empty road, unless it is part of the sums


cdef inline Inlined write_back(
    const Forward* f, const Strips* strips, Py_ssize_t j, Packed* finished, Packed* total,
    double* out
) noexcept nogil:
    cdef Packed old[DEPTH]
    cdef Py_ssize_t k
    if f.old != NULL:
        gather(f.old + j, strips.start, old)
        for k in range(DEPTH):
            finished[k] = f.keep * old[k] + (1 - f.keep) * finished[k]
    scatter(finished, strips.start, out + j)
    total[0] += finished[0] + finished[DEPTH - 1]


cdef inline Inlined step_back(
    Forward f, Strips strips, Py_ssize_t levels, const Strips* joined, const Front* front,
    double* out, double* written
) noexcept nogil:
    """The strips count from the cell behind the first."""
    cdef Py_ssize_t k, stop, j = strips.length
    cdef Packed sums[MOST_LEVELS]
    cdef Packed gained[MOST_LEVELS]
    cdef Packed speeds[DEPTH]
    cdef Packed finished[DEPTH]
    cdef Packed own = pack(front.own), outflow = pack(front.outflow), speed = pack(front.speed)
    cdef Packed edge, total = zeros()
    cdef Passing cells, slopes
    cdef double free = front.free
    if joined == NULL:
        f.old = NULL
    load_sums(&strips, levels, sums, gained)
    while j > 0:
        stop = max(j - STRETCH, 0)
        while j > stop:
            j -= DEPTH
            gather_passing(f.u + j - 1, &strips, &cells)
            if joined != NULL:
                gather_passing(f.slope + j - 1, &strips, &slopes)
            if j + DEPTH < strips.length:
                write_back(&f, &strips, j + DEPTH, finished, &total, out)
            move_back_over(&strips, levels, &cells, joined, &slopes, sums, gained, speeds)
            for k in range(DEPTH - 1, -1, -1):
                edge = cells.entering[k]
                if joined != NULL:
                    edge += 0.5 * slopes.entering[k]
                # The flows cancel first, so that a plateau keeps its height.
                finished[k] = ((speed * edge - outflow) + own) - TINY
                own, outflow = cells.entering[k], speed * edge - TINY
                speed = speeds[k] + free if levels == GEOMETRIC else speeds[k]
        end_stretch(&strips, levels, sums, gained)
    write_back(&f, &strips, 0, finished, &total, out)
    written[0] += sum_across(total)


cdef double next_total(
    const Strips* strips, Py_ssize_t levels, Py_ssize_t strip, const double* x
) noexcept nogil:
    """The average at the face after x, where a strip ends: `move_back` undone."""
    cdef double total = strips.sums[0][strip] - strips.enters[0] * x[0]
    total += strips.leaves[0] * x[strips.window]
    if levels > 1:
        total -= strips.sums[1][strip]
    return with_extras(strips, x + 1, total / (1 - strips.loss))


cdef Strips begin_speeds(
    RunningAverage average, double slope, const double* x, Py_ssize_t start, Py_ssize_t length,
    Py_ssize_t count, Front* front, double* beyond
) noexcept nogil:
    """Strips for the average times v', which is also added at and `beyond` the front."""
    cdef Strips strips = average.begin_strips(x, start, length, count)
    cdef Py_ssize_t strip, level
    cdef const double* last
    strips.first_extra *= slope
    strips.next_extra *= slope
    for level in range(max(average.levels, 1)):
        strips.enters[level] *= slope
        strips.leaves[level] *= slope
        for strip in range(WIDTH):
            strips.sums[level][strip] *= slope
    for strip in range(WIDTH):
        last = x + strips.start[strip] + length
        front.speed[strip] += with_extras(&strips, last, strips.sums[0][strip])
        beyond[strip] += next_total(&strips, average.levels, strip, last)
    return strips


cdef bint can_step(SlopedAverage both, Quadratic v):
    """Whether `running_step` serves these weights and this velocity."""
    if not isinstance(both.of_cells, RunningAverage) or v.c2:
        return False
    cdef RunningAverage average = both.of_cells
    is_window = average.first == average.skip == average.loose.shape[0] == 0
    is_one_pass = both.of_slopes is None or both.are_joined
    return is_window and is_one_pass and average.levels <= 3 and average.template.loss < 0.5


cdef bint running_step(
    SlopedAverage both, const Forward* f, Py_ssize_t count, double* out, double* flows
) noexcept nogil:
    """Step at least WIDTH cells, and tell whether they are finite.

    `flows` gets what enters the first and what leaves the last.
    """
    cdef void* cells = <void*>both.of_cells
    cdef void* slopes = <void*>both.of_slopes
    cdef Py_ssize_t strip, face, start = 0, levels = (<RunningAverage>cells).levels
    cdef Py_ssize_t length = (<RunningAverage>cells).strip_length(count + 1)
    cdef Strips strips, joined
    cdef Front front
    cdef double beyond[WIDTH]
    cdef double written = 0, w = (<RunningAverage>cells).one_total(f.u)
    if both.are_joined:
        w += (<RunningAverage>slopes).one_total(f.slope)
    flows[0] = value_of(f.v, w) * carried_to(f, 0)
    front.free = f.v.c0 if levels == GEOMETRIC else 0
    while start < count:
        for strip in range(WIDTH):
            front.speed[strip] = beyond[strip] = f.v.c0
        strips = begin_speeds(
            <RunningAverage>cells, f.v.c1, f.u - 1, start, length, count + 1, &front, beyond
        )
        if both.are_joined:
            joined = begin_speeds(
                <RunningAverage>slopes, f.v.c1, f.slope - 1, start, length, count + 1, &front,
                beyond,
            )
            join(&strips, &joined, levels)
        for strip in range(WIDTH):
            face = strips.start[strip] + length
            flows[1] = beyond[strip] * carried_to(f, face)
            front.own[strip], front.outflow[strip] = f.u[face - 1], flows[1] - TINY
            strips.sums[0][strip] += f.v.c0 - front.free
        if both.are_joined and levels == 2:
            step_back(f[0], strips, 2, &joined, &front, out, &written)
        elif both.are_joined:
            step_back(f[0], strips, 3, &joined, &front, out, &written)
        elif levels == GEOMETRIC:
            step_back(f[0], strips, GEOMETRIC, NULL, &front, out, &written)
        elif levels == 1:
            step_back(f[0], strips, 1, NULL, &front, out, &written)
        elif levels == 2:
            step_back(f[0], strips, 2, NULL, &front, out, &written)
        else:
            step_back(f[0], strips, 3, NULL, &front, out, &written)
        start += WIDTH * length
    if f.old != NULL and not both.are_joined:
        mix(f.keep, f.old, count, out)
    return not broken(written)
