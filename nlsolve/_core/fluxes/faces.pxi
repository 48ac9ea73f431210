# Numerical fluxes of f(u) * speed through faces with the states `left` and `right`.
#
# Needs: arrays/packed, arrays/elementwise, functions/function.

cpdef enum FluxRule:
    UPWIND  # Godunov's flux for f(u) = u
    GODUNOV
    LAX_FRIEDRICHS  # one speed at the face
    CELL_LAX_FRIEDRICHS  # each cell has its own speed
    FORMULA  # a traced function of the speed, the two states and their values of f


cdef inline double upwind(double speed, double left, double right) noexcept nogil:
    return speed * (left if speed > 0 else right)


cdef void upwind_fluxes(
    const double* speed, const double* left, const double* right, Py_ssize_t count, double* out
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(count):
        out[j] = upwind(speed[j], left[j], right[j])


cdef inline Packed quadratic_upwind(
    Quadratic v, bint linear, const double* w, const double* factor, const double* left,
    const double* right, Py_ssize_t j
) noexcept nogil:
    cdef Packed at = pack(w + j)
    cdef Packed speed = v.c1 * at + v.c0 if linear else (v.c2 * at + v.c1) * at + v.c0
    if factor != NULL:
        speed *= pack(factor + j)
    return most(zeros(), speed) * pack(left + j) + least(zeros(), speed) * pack(right + j)


cdef Interval quadratic_upwind_fluxes(
    Quadratic v, const double* w, const double* factor, const double* left, const double* right,
    Py_ssize_t count, double* out
) noexcept nogil:
    """Upwind with the speed v(w) factor through at least 2 WIDTH faces, and return w's range.

    `factor` may be NULL.
    """
    cdef Py_ssize_t j = 0
    cdef Packed first, second, low = zeros() + INFINITY, high = zeros() - INFINITY
    cdef bint linear = v.c2 == 0
    while j < count:
        j = min(j, count - 2 * WIDTH)
        first, second = pack(w + j), pack(w + j + WIDTH)
        low, high = least(least(first, second), low), most(most(first, second), high)
        first = quadratic_upwind(v, linear, w, factor, left, right, j)
        second = quadratic_upwind(v, linear, w, factor, left, right, j + WIDTH)
        unpack(first, out + j)
        unpack(second, out + j + WIDTH)
        j += 2 * WIDTH
    return range_across(low, high)


cdef inline double godunov_choice(double a, double b, bint rising) noexcept nogil:
    return smaller(a, b) if rising else larger(a, b)


cdef inline double with_extremum(
    double flux, double left, double right, double place, double value
) noexcept nogil:
    cdef double rising = smaller(flux, value) if place < right else flux
    cdef double falling = larger(flux, value) if right < place else flux
    return rising if left < place else falling


cdef void godunov_fluxes(
    const double* speed, const double* left, const double* right,
    const double* f_left, const double* f_right, const double[:, ::1] extrema,
    Py_ssize_t count, double* out
) noexcept nogil:
    """The least of f * speed between rising states, the greatest between falling ones.

    Each row of `extrema` is the place and the value of a local extremum of f.
    """
    cdef Py_ssize_t j, k
    cdef double ends, place = INFINITY, value = 0
    if extrema.shape[0]:
        place, value = extrema[0, 0], extrema[0, 1]
    for j in range(count):
        ends = godunov_choice(speed[j] * f_left[j], speed[j] * f_right[j], left[j] < right[j])
        out[j] = with_extremum(ends, left[j], right[j], place, speed[j] * value)
    for k in range(1, extrema.shape[0]):
        place, value = extrema[k, 0], extrema[k, 1]
        for j in range(count):
            out[j] = with_extremum(out[j], left[j], right[j], place, speed[j] * value)


cdef struct Parabola:  # a concave flux f, whose maximum is at `top`, times the speed v(w)
    Quadratic f
    Quadratic v
    double top


cdef inline Parabola concave(Quadratic f, Quadratic v) noexcept nogil:
    if f.c2 > 0:
        f, v = Quadratic(-f.c0, -f.c1, -f.c2), Quadratic(-v.c0, -v.c1, -v.c2)
    return Parabola(f, v, -0.5 * f.c1 / f.c2)


cdef inline double parabola_flux(
    Quadratic f, double top, double speed, double left, double right
) noexcept nogil:
    """Godunov's flux for a concave f with its maximum at `top`: the lesser of demand and supply."""
    cdef double behind = left if speed > 0 else right, ahead = right if speed > 0 else left
    return speed * smaller(value_of(f, smaller(behind, top)), value_of(f, larger(ahead, top)))


cdef void parabola_fluxes(
    Quadratic f, Quadratic v, const double* w, const double* left, const double* right,
    Py_ssize_t count, double* out
) noexcept nogil:
    """Godunov's flux of a parabola f with the speed v(w), in one pass."""
    cdef Py_ssize_t j
    cdef Parabola p = concave(f, v)
    for j in range(count):
        out[j] = parabola_flux(p.f, p.top, value_of(p.v, w[j]), left[j], right[j])


cdef void lax_friedrichs_fluxes(
    const double* speed_left, const double* speed_right,
    const double* left, const double* right,
    const double* f_left, const double* f_right,
    double alpha, const double* factor, Py_ssize_t count, double* out
) noexcept nogil:
    """A factor scales the viscosity too, or mass would diffuse through a red light."""
    cdef Py_ssize_t j
    cdef double mean
    if factor == NULL:
        for j in range(count):
            mean = speed_left[j] * f_left[j] + speed_right[j] * f_right[j]
            out[j] = 0.5 * (mean + alpha * (left[j] - right[j]))
        return
    for j in range(count):
        mean = speed_left[j] * f_left[j] + speed_right[j] * f_right[j]
        out[j] = 0.5 * (factor[j] * mean + fabs(factor[j]) * alpha * (left[j] - right[j]))
