# The new state from fluxes. Each loop also tells whether all that it wrote is finite.
#
# Needs: arrays/packed, arrays/elementwise, functions/function, functions/elementary.

# Vacuum behind a wave decays into subnormal numbers, which many processors take slowly.
# Adding and subtracting this rounds them to 0 long before, and changes no other value.
cdef extern from *:
    const double TINY "1e-200"


cdef inline double flushed(double value) noexcept nogil:
    return (value + TINY) - TINY


cdef inline long long broken(double value) noexcept nogil:
    return beyond(value, DBL_MAX)


cdef bint subtract_differences(
    const double[::1] u, const double[::1] flux, Py_ssize_t stride, double ratio, double[::1] out
) noexcept nogil:
    cdef Py_ssize_t j
    cdef long long failed = 0
    cdef double value
    for j in range(out.shape[0]):
        value = u[j] - ratio * (flux[j + stride] - flux[j])
        failed |= broken(value)
        out[j] = flushed(value)
    return not failed


cdef struct Written:
    bint finite
    Interval span
    double produced  # the sum of the source


cdef inline Packed staged_values(
    const double* u, const double* flux, double ratio, const double* source, double dt,
    double keep, const double* old, Py_ssize_t j
) noexcept nogil:
    cdef Packed values = pack(u + j) - ratio * (pack(flux + j + 1) - pack(flux + j))
    if source != NULL:
        values += dt * pack(source + j)
    values = (values + TINY) - TINY
    return values if old == NULL else keep * pack(old + j) + (1 - keep) * values


cdef Written finish_stage(
    const double* u, const double* flux, double ratio, const double* source, double dt,
    double keep, const double* old, Py_ssize_t count, double* out
) noexcept nogil:
    """Fluxes, source and `mix` in one pass. `source` and `old` may be NULL."""
    cdef Py_ssize_t j = 0, whole = count - count % (2 * WIDTH)
    cdef Packed first, second, total = zeros(), produced = zeros()
    cdef Packed low = zeros() + INFINITY, high = zeros() - INFINITY
    cdef double value
    # Two registers at a time, because each sum must wait for its last term.
    while j < whole:
        first = staged_values(u, flux, ratio, source, dt, keep, old, j)
        second = staged_values(u, flux, ratio, source, dt, keep, old, j + WIDTH)
        if source != NULL:
            produced += pack(source + j) + pack(source + j + WIDTH)
        unpack(first, out + j)
        unpack(second, out + j + WIDTH)
        low, high = least(least(first, second), low), most(most(first, second), high)
        total += 0 * first * second
        j += 2 * WIDTH
    cdef Written found = Written(
        sum_across(total) == 0, range_across(low, high), sum_across(produced)
    )
    for j in range(whole, count):
        value = u[j] - ratio * (flux[j + 1] - flux[j])
        if source != NULL:
            value += dt * source[j]
            found.produced += source[j]
        out[j] = flushed(value) if old == NULL else keep * old[j] + (1 - keep) * flushed(value)
        found.finite &= not broken(value)
        found.span = hull(Interval(out[j], out[j]), found.span)
    return found


cdef inline Packed forward_values(
    const double* w, const double* u, const double* slope, Py_ssize_t j, Quadratic v, bint linear
) noexcept nogil:
    cdef Packed behind = pack(w + j), ahead = pack(w + j + 1), entering, leaving
    cdef Packed own = pack(u + j), left = pack(u + j - 1), right = own
    if linear:
        entering, leaving = v.c1 * behind + v.c0, v.c1 * ahead + v.c0
    else:
        entering = (v.c2 * behind + v.c1) * behind + v.c0
        leaving = (v.c2 * ahead + v.c1) * ahead + v.c0
    if slope != NULL:
        left, right = left + 0.5 * pack(slope + j - 1), own + 0.5 * pack(slope + j)
    return ((entering * left + TINY) - leaving * right + own) - TINY


cdef inline Inlined forward_cells(
    Quadratic v, bint linear, const double* w, const double* u, const double* slope, double keep,
    const double* old, Py_ssize_t count, double* out, double* written
) noexcept nogil:
    cdef Py_ssize_t j = 0, at, part
    cdef Packed values[2]
    cdef Packed total = zeros()
    while j < count:
        j = min(j, count - 2 * WIDTH)
        for part in range(2):
            at = j + part * WIDTH
            values[part] = forward_values(w, u, slope, at, v, linear)
            if old != NULL:
                values[part] = keep * pack(old + at) + (1 - keep) * values[part]
            unpack(values[part], out + at)
        total += values[0] + values[1]
        j += 2 * WIDTH
    written[0] = sum_across(total)


cdef bint forward_step(
    Quadratic v, const double* w, const double* u, const double* slope, double ratio, double keep,
    const double* old, Py_ssize_t count, double* out
) noexcept nogil:
    """Velocity, flux, update and `mix` in one pass, for a speed v(w) that is not negative.

    There are at least 2 WIDTH cells. Computing each face twice is quicker than storing it.
    `slope` and `old` may be NULL.
    """
    cdef double written
    v = Quadratic(ratio * v.c0, ratio * v.c1, ratio * v.c2)
    if v.c2:
        forward_cells(v, False, w, u, slope, keep, old, count, out, &written)
    elif slope == NULL and old == NULL:
        forward_cells(v, True, w, u, NULL, 0, NULL, count, out, &written)
    else:
        forward_cells(v, True, w, u, slope, keep, old, count, out, &written)
    return not broken(written)


cdef struct Speed:  # max(a x + b y + c, floor) at each face
    const double* x
    const double* y
    double a
    double b
    double c
    double floor


cdef inline double speed_of(const Speed* v, Py_ssize_t face) noexcept nogil:
    return larger(v.floor, v.a * v.x[face] + v.c + (v.b * v.y[face] if v.b else 0))


cdef inline Packed speeds_of(const Speed* v, bint two, bint forward, Py_ssize_t j) noexcept nogil:
    cdef Packed speed = v.a * pack(v.x + j) + v.c
    if two:
        speed += v.b * pack(v.y + j)
    return speed if forward else most(zeros() + v.floor, speed)


cdef inline Written upwind_cells(
    Speed v, bint two, bint forward, const double* u, Py_ssize_t count, double* out,
    Interval* speeds
) noexcept nogil:
    cdef Py_ssize_t at, j = 0
    cdef Packed behind, ahead, value, total = zeros()
    cdef Packed low = zeros() + INFINITY, high = zeros() - INFINITY, slowest = low, fastest = high
    while j < count:
        at = min(j, count - WIDTH)
        behind, ahead = speeds_of(&v, two, forward, at), speeds_of(&v, two, forward, at + 1)
        if forward:
            value = (behind * pack(u + at - 1) + TINY) - ahead * pack(u + at)
        else:
            value = most(zeros(), behind) * pack(u + at - 1) + TINY
            value += (least(zeros(), behind) - most(zeros(), ahead)) * pack(u + at)
            value -= least(zeros(), ahead) * pack(u + at + 1)
        value = (value + pack(u + at)) - TINY
        unpack(value, out + at)
        total += value
        low, high = least(value, low), most(value, high)
        slowest, fastest = least(ahead, slowest), most(ahead, fastest)
        j += WIDTH
    speeds[0] = range_across(slowest, fastest)
    return Written(not broken(sum_across(total)), range_across(low, high), 0)


cdef Written upwind_step(
    Speed v, const double* u, Py_ssize_t count, double* out, Interval* speeds
) noexcept nogil:
    """Like `forward_step`, for a speed in cells a step that may have a floor or either sign.

    It finds the range of that speed on all faces but the first. Where that face moves forward,
    most likely all do, so the shorter loop is tried first.
    """
    cdef Written found
    cdef double free = larger(v.floor, 0)
    if speed_of(&v, 0) > free:
        if v.b:
            found = upwind_cells(v, True, True, u, count, out, speeds)
        else:
            found = upwind_cells(v, False, True, u, count, out, speeds)
        if speeds.low >= free:
            return found
    if v.b:
        return upwind_cells(v, True, False, u, count, out, speeds)
    return upwind_cells(v, False, False, u, count, out, speeds)


cdef void mix(double keep, const double* old, Py_ssize_t count, double* out) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(count):
        out[j] = keep * old[j] + (1 - keep) * out[j]
