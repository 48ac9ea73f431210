# The staggered central scheme of Goatin and Scialanga, section 3.
#
# Stage 0 goes from the cells to cells centred on their faces, and stage 1 comes back.

cdef bint stagger(
    const double[::1] u, const double[::1] slope, const double[::1] flux, double ratio,
    double[::1] out
) noexcept nogil:
    cdef Py_ssize_t j
    cdef long long failed = 0
    cdef double value
    for j in range(out.shape[0]):
        value = 0.5 * (u[j] + u[j + 1]) + 0.125 * (slope[j] - slope[j + 1])
        value -= ratio * (flux[j + 1] - flux[j])
        failed |= broken(value)
        out[j] = flushed(value)
    return not failed


cdef class CentralSweep(Sweep):
    """R = average(u) + slope_average(slopes), and dx dR/dt = rate_average(u v(R)).

    Without a rate_average the law is local, and R is u at every time.
    """

    cdef Function velocity
    cdef Average average, slope_average, rate_average
    cdef double theta
    cdef bint clamps
    cdef Py_ssize_t back, forth  # the reach of one average
    cdef double[::1] slope, r, flux, work, half_flux

    def __init__(
        self, Py_ssize_t cells, double dx, Py_ssize_t tile, double cost, *, Function velocity,
        Average average, Average slope_average, Average rate_average, double theta
    ):
        Sweep.__init__(self, cells, dx, tile, cost)
        self.velocity = velocity
        self.clamps = isinstance(velocity, CalledFunction)
        self.average = average
        self.slope_average = slope_average
        self.rate_average = rate_average
        self.theta = theta
        behind, ahead = reach_of([average, slope_average, rate_average])
        self.back = max(behind, 1)
        self.forth = max(ahead, 1)
        # The rate of R needs the flux over the horizon, and that needs R there.
        self.behind = 2 * self.back + 2
        self.ahead = 2 * self.forth + 2
        self.slope, self.r, self.flux, self.work, self.half_flux = np.empty(
            (5, self.tile + self.behind + self.ahead)
        )

    cdef int speeds(self, double[::1] r, double[::1] out) except -1 nogil:
        if self.clamps:
            clamp(Interval(0, INFINITY), r)
        return self.velocity.apply(r, out)

    cdef int update(
        self, Stage stage, Py_ssize_t start, const double[::1] u, double[::1] out
    ) except -1 nogil:
        cdef Py_ssize_t points = out.shape[0] + 1, wide = points + self.back + self.forth
        cdef const double[::1] values = u[stage.number + 1:]
        cdef double[::1] r = self.r[:wide], flux = self.flux[:wide], work = self.work[:points]
        cdef double[::1] half_flux = self.half_flux[:points]
        cdef double ratio = stage.dt / self.dx
        limit_slopes(
            u[stage.number:], 1, THETA_MINMOD, self.theta,
            self.slope[:wide + self.back + self.forth],
        )
        self.average.apply(values, self.back, r)
        if self.slope_average is not None:
            self.slope_average.apply(self.slope, self.back, flux)
            add_scaled(1, flux, r)
        if self.watches:
            watch(r, &self.seen[AVERAGE])
        self.speeds(r, flux)
        multiply(values[self.back:], flux)

        values = values[2 * self.back:]
        r = r[self.back:self.back + points]
        limit_slopes(flux[self.back - 1:], 1, THETA_MINMOD, self.theta, half_flux)
        add_rates(values, half_flux, -0.5 * ratio, work)
        if self.rate_average is None:
            copy(work, r)
        else:
            self.rate_average.apply(flux, self.back, half_flux)
            add_scaled(0.5 * ratio, half_flux, r)
        self.speeds(r, half_flux)
        multiply(work, half_flux)
        cdef bint finite = stagger(values, self.slope[2 * self.back:], half_flux, ratio, out)
        self.count_mass(stage, start, values, half_flux)
        return finite

    cdef void count_mass(
        self, Stage stage, Py_ssize_t start, const double[::1] u, const double[::1] flux
    ) noexcept nogil:
        # The half cell inside an open end is flat, and is swapped for half a staggered cell.
        cdef Py_ssize_t last = flux.shape[0] - 1, inner = 1 - stage.number
        cdef double half = 0.5 * self.dx * (1 if stage.number else -1)
        if start == 0:
            self.crossed[0] = stage.dt * flux[inner] + half * u[inner]
        if start + last == stage.count:
            self.crossed[1] = stage.dt * flux[last - inner] - half * u[last - inner]
