# What the roads of a network pass on to those beyond their ends.
#
# Needs: arrays/elementwise, operators/roads.

cpdef enum JunctionRule:
    FIFO
    MAX_FLUX
    FIXED_SHARES


@cython.final
cdef class Junctions:
    """The last of the `roads` is none: it stands for what lies beyond a free end.

    Junction n joins the `members` from firsts[2 n] on to those from firsts[2 n + 1] on. A link
    leads to one of the `targets`, with one of the `shares` of the drivers and one of the speed
    `factors`. From m cells before road r, its speeds add leads[r, reach - m] to the average.
    """

    cdef Road[::1] table
    cdef Road* roads
    cdef Py_ssize_t count, nodes, reach
    cdef const Py_ssize_t[::1] firsts, members, targets
    cdef const double[::1] shares
    cdef double[::1] factors
    cdef JunctionRule rule
    cdef double[:, ::1] leads
    cdef double[::1] flows  # along each link, through the last face
    cdef double[::1] between, limits
    cdef double[::1] demands, sent  # by the incoming roads of one junction
    cdef double[::1] left, claims  # by road

    def __init__(
        self, roads, firsts, members, targets, shares, Py_ssize_t reach, JunctionRule rule
    ):
        self.table, self.targets, self.shares = roads, targets, shares
        self.firsts, self.members, self.nodes = firsts, members, len(firsts) // 2
        self.roads, self.count = &self.table[0], len(roads) - 1
        self.reach, self.rule = reach, rule
        # With no stencil, demand and supply pass as they are.
        self.leads = np.full((len(roads), reach + 1), float(reach == 0))
        self.flows, self.factors = np.ones((2, len(targets)))
        self.between, self.limits = np.zeros((2, reach + 2))
        self.demands, self.sent, self.left, self.claims = np.zeros((4, len(roads)))

    cdef inline Road* member(self, Py_ssize_t k) noexcept nogil:
        return &self.roads[self.members[k]]

    cdef inline Road* target(self, Py_ssize_t link) noexcept nogil:
        return &self.roads[self.targets[link]]

    cdef inline void solve(self, Py_ssize_t node) noexcept nogil:
        """Find the `outflow` and the `inflow` of a junction's roads."""
        cdef Py_ssize_t k, link, first = self.firsts[2 * node], stop = self.firsts[2 * node + 1]
        cdef Road* road
        cdef bint fits = True
        self.clear_inflows(node)
        for k in range(first, stop):
            road = self.member(k)
            if self.rule == FIFO:
                self.send(road, road.asked * road.exit_speed)
                continue
            self.pass_on(road, &road.asked, 1, &road.outflow)
            road.outflow = 0
            for link in range(road.first_link, road.stop_link):
                road.outflow += self.factors[link] * self.flows[link]
                self.target(link).inflow += self.factors[link] * self.flows[link]
        for k in range(stop, self.firsts[2 * node + 2] if self.rule == FIFO else stop):
            road = self.member(k)
            fits &= road.inflow <= road.room * road.entry_speed
        if fits:
            return
        if stop - first == 1:
            self.sent[0] = larger(self.room_for(self.member(first)), 0)
        else:
            self.share_out(node, NULL)
        self.clear_inflows(node)
        for k in range(first, stop):
            self.send(self.member(k), self.sent[k - first])

    cdef inline void clear_inflows(self, Py_ssize_t node) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.firsts[2 * node + 1], self.firsts[2 * node + 2]):
            self.member(k).inflow = 0

    cdef inline void send(self, Road* road, double flow) noexcept nogil:
        cdef Py_ssize_t link
        road.outflow = flow
        for link in range(road.first_link, road.stop_link):
            self.target(link).inflow += self.shares[link] * flow

    cdef inline bint is_alone(self, const Road* road) noexcept nogil:
        """Whether no other road ends at its junction."""
        return self.firsts[2 * road.to_junction + 1] - self.firsts[2 * road.to_junction] == 1

    cdef inline double room_for(self, const Road* road) noexcept nogil:
        """The outflow that its exits would take, beside what other roads now send."""
        cdef Py_ssize_t link
        cdef const Road* target
        cdef double left, most = UNLIMITED
        for link in range(road.first_link, road.stop_link):
            target = self.target(link)
            left = target.room * target.entry_speed
            left -= target.inflow - self.shares[link] * road.outflow
            if self.shares[link]:
                most = smaller(left / self.shares[link], most)
        return most

    cdef double share_out(self, Py_ssize_t node, const Road* jammed) noexcept nogil:
        """Fill `sent` first in, first out, after Tampère, Corthout, Cattrysse and Immers.

        The exit with the least level = supply left / sum of priority * share decides. Roads that
        want at most level * priority are served; if there is none, its feeders get that much.
        Return what a `jammed` road gets, whose demand has no bound.
        """
        cdef Py_ssize_t k, link, tightest, first = self.firsts[2 * node]
        cdef Py_ssize_t stop = self.firsts[2 * node + 1], last = self.firsts[2 * node + 2]
        cdef double* demands = &self.demands[0] - first  # 0 once it is decided
        cdef double level, offer, found = 0
        cdef bint is_decided
        cdef const Road* road
        for k in range(first, stop):
            road, self.sent[k - first] = self.member(k), 0
            demands[k] = UNLIMITED if road == jammed else road.asked * road.exit_speed
        for k in range(stop, last):
            self.left[self.members[k]] = larger(self.member(k).room * self.member(k).entry_speed, 0)
        for _ in range(first, stop):  # each round decides at least one road
            for k in range(stop, last):
                self.claims[self.members[k]] = 0
            for k in range(first, stop):
                road = self.member(k)
                for link in range(road.first_link, road.stop_link if demands[k] > 0 else 0):
                    self.claims[self.targets[link]] += weight_of(road) * self.shares[link]
            level, tightest, is_decided = INFINITY, -1, False
            for k in range(stop, last):
                offer = self.claims[self.members[k]]
                if offer > 0 and self.left[self.members[k]] / offer <= level:
                    level, tightest = self.left[self.members[k]] / offer, self.members[k]
            if tightest < 0:
                break
            for k in range(first, stop):
                if 0 < demands[k] <= level * weight_of(self.member(k)):
                    is_decided = self.decide(k, first, demands[k])
            for k in range(first, first if is_decided else stop):
                road = self.member(k)
                for link in range(road.first_link, road.stop_link):
                    if self.targets[link] == tightest and self.shares[link] > 0 and demands[k] > 0:
                        self.decide(k, first, level * weight_of(road))
        for k in range(first, stop):
            found += self.sent[k - first] if self.member(k) == jammed else 0
        return found

    cdef inline bint decide(self, Py_ssize_t k, Py_ssize_t first, double flow) noexcept nogil:
        cdef Py_ssize_t link
        cdef const Road* road = self.member(k)
        self.sent[k - first], self.demands[k - first] = flow, 0
        for link in range(road.first_link, road.stop_link):
            self.left[self.targets[link]] = larger(
                self.left[self.targets[link]] - self.shares[link] * flow, 0
            )
        return True

    cdef inline Py_ssize_t first_face(self, const Road* road) noexcept nogil:
        """The first from which drivers may see beyond the road's end."""
        return min(max(road.slots - self.reach, 0), road.cells)

    cdef inline const double* seen(
        self, const Road* road, Py_ssize_t link, Py_ssize_t count
    ) noexcept nogil:
        """What a link's road adds to the average, at the last face or at all from the first on."""
        cdef Py_ssize_t j
        cdef const double* whole = &self.leads[self.targets[link], self.reach]
        cdef const double* lead = whole - (count - 1) - (road.slots - road.cells)
        cdef double* out = &self.between[0]
        if count == 1:
            return whole
        if road.share == 1:
            return lead
        for j in range(count - 1):
            out[j] = road.share * lead[j] + (1 - road.share) * lead[j + 1]
        out[count - 1] = whole[0]
        return out

    cdef void extend(self, Py_ssize_t r) noexcept nogil:
        """Add what lies beyond a short road, in the last of the leads, to its own."""
        cdef Py_ssize_t k, slots = self.roads[r].slots
        cdef double share = self.roads[r].share
        cdef const double* beyond = &self.leads[self.count, 0]
        for k in range(self.reach - slots + 1):
            self.leads[r, k + slots] += share * beyond[k] + (1 - share) * beyond[k + 1]

    cdef inline void blend(
        self, const Road* road, const double* u, Py_ssize_t count, double most, double* out
    ) noexcept nogil:
        """The flux min(green u, most) * sum of share * V_o, through each of the last faces."""
        cdef Py_ssize_t j, link
        cdef const double* speed
        cdef double share, green = road.green
        for link in range(road.first_link, road.stop_link):
            speed, share = self.seen(road, link, count), self.shares[link]
            if link == road.first_link:
                for j in range(count):
                    out[j] = smaller(most, green * u[j]) * share * speed[j]
            else:
                for j in range(count):
                    out[j] += smaller(most, green * u[j]) * share * speed[j]

    cdef inline void pass_on(
        self, const Road* road, const double* u, Py_ssize_t count, double* out
    ) noexcept nogil:
        """The same under the paper's rules. It also finds the `flows`."""
        cdef Py_ssize_t first = self.firsts[2 * road.to_junction]
        if not self.is_alone(road):
            self.merge(road, self.member(first + (self.member(first) == road)), u, count, out)
        elif self.rule == FIXED_SHARES:
            self.split_in_order(road, u, count, out)
        else:
            self.split_freely(road, u, count, out)

    cdef inline void merge(
        self, const Road* road, const Road* rival, const double* u, Py_ssize_t count, double* out
    ) noexcept nogil:
        cdef Py_ssize_t j
        cdef const double* speed = self.seen(road, road.first_link, count)
        cdef double room = self.target(road.first_link).room
        cdef double most = road.priority * room
        if self.rule == MAX_FLUX:
            most = larger(most, room - rival.asked)
        elif rival.priority:
            most = smaller(most, rival.asked * road.priority / rival.priority)
        for j in range(count):
            out[j] = smaller(u[j], most) * speed[j]
        self.flows[road.first_link] = out[count - 1]

    cdef inline void split_freely(
        self, const Road* road, const double* u, Py_ssize_t count, double* out
    ) noexcept nogil:
        cdef Py_ssize_t j, link
        cdef const double* speed
        cdef double share, room
        for link in range(road.first_link, road.stop_link):
            speed, share = self.seen(road, link, count), self.shares[link]
            room = self.target(link).room
            if link == road.first_link:
                for j in range(count):
                    out[j] = smaller(share * u[j], room) * speed[j]
            else:
                for j in range(count):
                    out[j] += smaller(share * u[j], room) * speed[j]
            self.flows[link] = smaller(share * u[count - 1], room) * speed[count - 1]

    cdef void split_in_order(
        self, const Road* road, const double* u, Py_ssize_t count, double* out
    ) noexcept nogil:
        cdef Py_ssize_t j, link
        cdef const double* speed
        cdef double* limits = &self.limits[0]
        cdef double share, room
        fill_at(0, count, out)
        fill_at(INFINITY, count, limits)
        for link in range(road.first_link, road.stop_link):
            speed, share = self.seen(road, link, count), self.shares[link]
            room = self.target(link).room
            for j in range(count if share else 0):
                out[j] += share * u[j] * speed[j]
                limits[j] = smaller(limits[j], room * larger(speed[j], 0) / share)
        for j in range(count):
            out[j] = smaller(limits[j], out[j])
        for link in range(road.first_link, road.stop_link):
            self.flows[link] = self.shares[link] * out[count - 1]


cdef inline double weight_of(const Road* road) noexcept nogil:
    """A road with no priority gets what the others leave."""
    return larger(road.priority, 1e-100)
