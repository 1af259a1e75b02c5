"""The step test: the median of a column's last readings against that of the readings before.

A step is judged by nearby readings alone, so no earlier spike or step can hide it.
"""

from libc.math cimport INFINITY, NAN, fabs, isnan, sqrt
from libc.stdint cimport int64_t

cimport cython

cimport cpdstream.methods.auto._constants as c
from cpdstream.core._vector_math cimport vexp, vlog
from cpdstream.methods.auto._order cimport MOST_SORTED, median, sort
from cpdstream.methods.auto._ring cimport Ring

from cpdstream.core.snapshot import require

cdef enum:
    VALUE
    ROW

cdef enum:
    LONGEST_WINDOW = c.STEP_ROWS << (c.STEP_SCALES - 1)
    PAST_WINDOWS = 5
    EDGE_ROWS = 3
    JUMP_ROWS = 48

# A step may be placed this many readings back.
REACH = 2 * LONGEST_WINDOW
KEPT = MOST_SORTED
# The standard deviation of Gaussian noise over its median absolute deviation.
cdef double DEVIATIONS = 1.4826


@cython.final
cdef class StepTest:
    """Watches one column through windows of 6, 12, 24 and 48 readings.

    Attributes:
        readings: The last values, with their row numbers.
        medians: For each scale, those of the last windows that do not overlap.
        trust: What a jump is multiplied by.
        start: How many readings came before the current segment.
        level: The current segment's recent median.
        is_cyclic: Whether the values are departures from a cycle.
        is_replaying: Whether the readings are old ones, in which no step is looked for.
        found: The steps that the last reading showed, at the shortest scale first.
    """

    def __init__(self, double sensitivity, bint is_cyclic=False):
        self.readings = Ring(2, MOST_SORTED)
        self.medians = [Ring(1, PAST_WINDOWS + 1) for _ in range(c.STEP_SCALES)]
        self.is_cyclic, self.trust = is_cyclic, 1
        self.found = []
        self.caution = vexp(-c.HASTE_POWER * vlog(sensitivity))

    cpdef bint observe(self, double value, int64_t row) except -1:
        """Take a reading, and return whether it shows a step, which is then in `found`."""
        cdef Py_ssize_t scale
        cdef double* reading = self.readings.append()
        reading[<int> VALUE], reading[<int> ROW] = value, row
        if self.found:
            self.found.clear()
        for scale in range(c.STEP_SCALES):
            if self.is_replaying and self.readings.count % (c.STEP_ROWS << scale):
                break
            # Each window is tested three times as it passes.
            if self.readings.count & (((c.STEP_ROWS // 3) << scale) - 1):
                break
            # With no cycle, the long windows serve only steps that had to prove themselves.
            if scale < 2 or self.is_cyclic or self.readings.count % (c.STEP_ROWS << scale) == 0:
                if self.readings.held >= c.STEP_ROWS << scale:
                    self._test(scale)
        if not (self.found or self.is_replaying):
            self._test_jump()
        return len(self.found) > 0

    def revise(self, const double[:] values, const double[:] rows):
        """Put new values in place of the last readings and medians."""
        cdef Py_ssize_t scale, window, age = 0, i = values.shape[0]
        cdef double noise
        cdef Ring windows
        while i and age < self.readings.held:
            i -= 1
            if rows[i] == self.readings.back(age)[<int> ROW]:
                if not isnan(values[i]):
                    self.readings.back(age)[<int> VALUE] = values[i]
                age += 1
        for scale in range(c.STEP_SCALES):
            windows, window = self.medians[scale], c.STEP_ROWS << scale
            for i in range(windows.held):
                age = self.readings.count % window + i * window
                if age + window <= self.readings.held:
                    windows.back(i)[0] = self._side(age, window, &noise)

    def restart(self, int64_t row):
        """Begin a new segment at a row, so that no reading before it is compared again."""
        cdef Py_ssize_t length = 0
        cdef double noise
        while length < self.readings.held and self.readings.back(length)[<int> ROW] >= row:
            length += 1
        self.start = max(self.start, self.readings.count - length)
        if length:
            self.level = self._side(0, length, &noise)

    def final_steps(self):
        """The plain step, if any, that is too recent to have been found when the input ends."""
        cdef Step step
        cdef Py_ssize_t held = min(self.readings.count - self.start, self.readings.held)
        if held < c.FINAL_ROWS + c.SHORTEST_SEGMENT:
            return []
        step.after = self._side(0, c.FINAL_ROWS, &step.noise)
        step.before = self._side(c.FINAL_ROWS, min(held - c.FINAL_ROWS, REACH // 2), &step.noise)
        if self._measure(&step, c.STEP_ROWS, c.FINAL_ROWS) and self._stands_out(&step):
            return [step] if step.is_plain or step.length >= c.STEP_ROWS else []
        return []

    def open_rows(self):
        """The rows at which a step may yet be placed."""
        return self.readings.last(REACH)[:, <int> ROW]

    cdef int _test(self, Py_ssize_t scale) except -1:
        cdef double[LONGEST_WINDOW] values
        cdef double[PAST_WINDOWS] medians
        cdef Py_ssize_t age, window = c.STEP_ROWS << scale
        cdef double spread
        cdef Step step
        for age in range(window):
            values[age] = self.readings.back(age)[<int> VALUE]
        sort(values, window)
        step.after = (values[window // 2 - 1] + values[window // 2]) / 2
        cdef Py_ssize_t count = self._past_medians(scale, medians)
        step.before = median(medians, count)
        cdef double move = fabs(step.after - step.before)
        if self.readings.count % window == 0:
            (<Ring> self.medians[scale]).append()[0] = step.after
            if count and (scale == c.STEP_SCALES - 1 or count < PAST_WINDOWS):
                self.level = step.before
        if self.is_replaying:
            return 0
        if not count:
            # The segment is younger than two windows, so its first readings stand for it.
            age = min(self.readings.count - self.start, self.readings.held)
            if age < window + c.SHORTEST_SEGMENT:
                return 0
            step.before = self._side(window, age - window, &spread)
            move = fabs(step.after - step.before)
            spread = 0
        else:
            spread = medians[count - 1 - count // 4] - medians[count // 4]
        # Most windows end here, because they differ less from the past than within themselves.
        spread = max(spread, values[window - 1 - window // 4] - values[window // 4])
        if not move > spread * c.GATE:
            return 0
        if self._measure(&step, window, c.STEP_ROWS) and self._stands_out(&step):
            self.found.append(step)
        return 0

    cdef int _test_jump(self) except -1:
        """Look for one plain move, six readings ago, in a column that trends or wanders."""
        cdef double[JUMP_ROWS] values, moves
        cdef Py_ssize_t i, strays = 0
        cdef Py_ssize_t count = min(self.readings.count - self.start, <int64_t> JUMP_ROWS)
        if count < 3 * c.STEP_ROWS:
            return 0
        for i in range(c.STEP_ROWS - 2, c.STEP_ROWS + 4):
            values[i] = self.readings.back(i)[<int> VALUE]
        for i in range(c.STEP_ROWS - 2, c.STEP_ROWS + 3):
            moves[i] = values[i] - values[i + 1]
        # Most readings end here, because the move is like those around it.
        i = c.STEP_ROWS - 1
        cdef double low = min(moves[i + 1], moves[i + 2], moves[i + 3])
        cdef double high = max(moves[i + 1], moves[i + 2], moves[i + 3])
        if low - (high - low) <= moves[i] <= high + (high - low):
            return 0
        if fabs(moves[i] - (low + high) / 2) < 2 * fabs(moves[i - 1] - (low + high) / 2):
            return 0
        for i in range(count):
            values[i] = self.readings.back(i)[<int> VALUE]
        for i in range(count - 1):
            moves[i] = values[i] - values[i + 1]
        cdef double drift = median(moves, count - 1)
        for i in range(count):
            values[i] += i * drift
        for i in range(count - 1):
            moves[i] = fabs(moves[i] - drift)
        cdef Step step
        step.before, step.after = values[c.STEP_ROWS], values[c.STEP_ROWS - 1]
        step.noise = DEVIATIONS * median(moves, count - 1) / sqrt(2)
        cdef double size = fabs(step.after - step.before)
        if size < c.ROUNDING * fabs(step.before):
            return 0
        if step.noise < 1e-6 * size:
            # An exact line still jumps by rounding, but by no more than its drift.
            step.noise = fabs(drift) / 2
        step.noise_before = step.noise
        if not 0 < c.JUMP * step.noise * self.caution < size * self.trust:
            return 0
        for i in range(c.STEP_ROWS):
            strays += fabs(values[i] - step.after) > c.STRAY * size
            strays += fabs(values[c.STEP_ROWS + i] - step.before) > c.STRAY * size
        if strays > 1:
            return 0
        step.row = <int64_t> self.readings.back(c.STEP_ROWS - 1)[<int> ROW]
        step.length = step.earlier = c.STEP_ROWS
        step.blur, step.is_plain = 0, True
        self.found.append(step)
        return 0

    cdef Py_ssize_t _past_medians(self, Py_ssize_t scale, double* medians) noexcept:
        """Those of the last windows that lie in the segment and before the current window."""
        cdef Ring windows = <Ring> self.medians[scale]
        cdef Py_ssize_t age, count = 0, window = c.STEP_ROWS << scale
        cdef int64_t first
        for age in range(windows.held):
            first = (windows.count - 1 - age) * window
            if count == PAST_WINDOWS or first < self.start:
                break
            if first + 2 * window <= self.readings.count:
                medians[count] = windows.back(age)[0]
                count += 1
        return count

    cdef bint _measure(self, Step* step, Py_ssize_t window, Py_ssize_t shortest) noexcept:
        """Place a step between two rough levels and measure its sides, if both are long enough."""
        cdef Py_ssize_t held = min(self.readings.count - self.start, self.readings.held)
        cdef Py_ssize_t age, reach = min(2 * window, held - c.SHORTEST_SEGMENT + 1)
        cdef double way, total = 0, best = 0, size = step.after - step.before
        step.length = 0
        for age in range(reach if size else 0):
            way = (self.readings.back(age)[<int> VALUE] - step.before) / size - 0.5
            # A spike is far from both levels, and says little about which side it is on.
            total += min(max(way, -0.5), 0.5) * (1 if fabs(way) < 1.5 else 0.1)
            if total > best:
                best, step.length = total, age + 1
        if not max(shortest, window // 2) <= step.length < reach:
            return False
        step.row = <int64_t> self.readings.back(step.length - 1)[<int> ROW]
        step.earlier = min(held - step.length, max(4 * window, <Py_ssize_t> LONGEST_WINDOW))
        step.after = self._side(0, step.length, &step.noise)
        step.before = self._side(step.length, step.earlier, &step.noise_before)
        size = step.after - step.before
        if not fabs(size) > c.ROUNDING * fabs(step.before):
            return False
        step.noise = max(step.noise, step.noise_before)
        if step.noise == 0:
            step.noise = self._resolution(step.length - 1, size)
        step.blur = (self._blur(step, step.length, 1) + self._blur(step, step.length - 1, -1)) / 2
        return True

    cdef double _blur(self, Step* step, Py_ssize_t age, Py_ssize_t onward) noexcept:
        """How far the readings beside a step lie towards the other side, as a share of the step.

        `onward` is 1 for the old side and -1 for the new.
        """
        cdef double way, nearer = 0.75, total = 0
        for _ in range(EDGE_ROWS):
            way = (self.readings.back(age)[<int> VALUE] - step.before) / (step.after - step.before)
            way = way if onward > 0 else 1 - way
            # On a slope each reading is nearer its own side than the last. A spike is not.
            way = min(max(way, -0.25), nearer) if -1 < way < 2 else 0
            total, nearer, age = total + way, max(way, 0) + 0.1, age + onward
        return total / EDGE_ROWS

    cdef double _side(self, Py_ssize_t age, Py_ssize_t count, double* noise) noexcept:
        """The median of `count` readings from `age` back, and their robust standard deviation."""
        cdef double[MOST_SORTED] values
        cdef Py_ssize_t i, kept = 0
        for i in range(count):
            values[i] = self.readings.back(age + i)[<int> VALUE]
        cdef double level = median(values, count)
        for i in range(count):
            values[i] = fabs(values[i] - level)
        # The root mean square of all but the outliers is far steadier than the median deviation.
        cdef double unit = DEVIATIONS * median(values, count), squares = 0
        for i in range(count if unit else 0):
            if values[i] <= c.OUTLIER_DEVIATIONS * unit:
                squares, kept = squares + (values[i] / unit) * (values[i] / unit), kept + 1
        noise[0] = unit * sqrt(squares / max(kept - 1, 1))
        return level

    cdef double _resolution(self, Py_ssize_t step_age, double size) noexcept:
        """The noise of a column that is mostly constant, but flickers by no more than the step."""
        cdef Py_ssize_t age, flickers = 0
        cdef Py_ssize_t held = min(self.readings.count - self.start, self.readings.held)
        cdef double move, least = INFINITY
        for age in range(held - 1):
            move = self.readings.back(age)[<int> VALUE] - self.readings.back(age + 1)[<int> VALUE]
            if age != step_age and 0 < fabs(move) < 1.5 * fabs(size):
                least = min(least, fabs(move))
                flickers += 1
        return least / 2 if flickers > 2 else 0

    cdef bint _stands_out(self, Step* step) noexcept:
        """Whether a measured step is plain, or else clear of the noise."""
        cdef double size = fabs(step.after - step.before) / self.caution
        # A short side shows its noise only roughly.
        cdef double doubt = 1 + c.NOISE_DOUBT / (step.earlier + step.length)
        cdef double noise = step.noise * doubt
        cdef bint is_sharp = step.blur < c.BLUR + c.BLUR_NOISE * min(noise / size, 0.25)
        step.is_plain = is_sharp and size > c.PLAIN * noise
        if is_sharp and size > c.LASTING_PLAIN * noise and step.length >= 2 * c.STEP_ROWS:
            step.is_plain |= self._is_flat(step)
        if step.is_plain:
            return True
        noise = (step.noise + step.noise_before) / 2 * doubt
        if size < c.CLEAR_ERRORS * noise * sqrt(1.0 / step.length + 1.0 / step.earlier):
            return False
        return self.is_cyclic or is_sharp and size > c.CLEAR * noise and self._is_flat(step)

    cdef bint _is_flat(self, Step* step) noexcept:
        """Whether the old side is long, and varies little more than its neighbouring readings."""
        return step.noise_before <= c.FLAT * self._roughness(step)

    cdef double _roughness(self, Step* step) noexcept:
        """The noise that the moves between readings show on the old side. NaN if it is short."""
        cdef double[MOST_SORTED] moves
        cdef Py_ssize_t i, count = step.earlier - 1
        if step.earlier < c.FLAT_READINGS:
            return NAN
        for i in range(count):
            moves[i] = self.readings.back(step.length + i)[<int> VALUE]
            moves[i] = fabs(moves[i] - self.readings.back(step.length + i + 1)[<int> VALUE])
        return DEVIATIONS * median(moves, count) / sqrt(2)

    def saved_fields(self):
        return dict.fromkeys(("readings", "medians", "start", "level"))

    def after_load(self):
        require(self.start <= self.readings.count, "a segment starts after the last reading")
