"""How far to lower each UE's forecast, so that the future falls below it only as often as allowed.

Everything here is on the logarithm of a quantity such as spectral efficiency. Each UE has a
forecast, and a spread: the size of that forecast's errors. When a UE's window ends, the margin that
would just have kept it, over its spread, joins a pool that all UEs share. A UE's next margin is
the pool's quantile times its spread. The pool learns the errors' shape, which is seldom Gaussian,
much sooner than one UE could.
"""

import math

import numpy as np

from slicewise.control._ids import Bools, Clock, Floats, Ints, RecentCells, is_whole, places_in

# The forecast is whichever of these exponential averages has lately erred least. The first
# overshoots, and so follows a trend.
_GAINS = np.array([1.7, 1, 0.5, 0.2, 0.05])[:, None]
_ERROR_GAIN = 0.05  # errors are averaged over some 20 steps
_FIRST_SPREAD = 0.1  # of a typical UE, until some have been seen
_LEAST_SPREAD = 0.002
_TYPICAL_SHARE = 0.4  # of each spread is the typical UE's, since a calm past is no guarantee
_NEW_UE_SPREADS, _NEW_UE_STEPS = 2, 3  # a new UE starts at twice the typical spread
_LONGEST_SILENCE = 20  # steps without a measurement, after which a UE is forgotten
_AIM = 0.8  # times the share that may be missed, which leaves room for chance
_UNPROMISED_WEIGHT = 0.1  # admitted UEs differ from the rest, but there may be none to learn from
_TAIL_SPREADS = 0.7  # for each factor of e by which an error is rarer, as in Laplace's law
_WIDEST_MARGIN = math.log(20)

# The rows of a cell's table, which has a column for each UE.
_AGE, _SILENCE, _VARIANCE, _FORECAST, _SPREAD, _MARGIN, _WEIGHT = range(7)
_WINDOW = slice(7, 12)  # sums over the open window: time, steps, value / lowered, spread, margin
_AVERAGES = slice(12, 12 + len(_GAINS))
_LOSSES = slice(_AVERAGES.stop, _AVERAGES.stop + len(_GAINS))


class _Tail:
    """The upper quantiles of recent numbers, from a histogram whose bins are 1% apart."""

    _EDGES = np.sinh(np.arange(-400, 1000) / 100) / 10

    def __init__(self, memory: float) -> None:
        self._weights, self._memory = np.zeros(len(self._EDGES)), memory
        self.count = 0.0

    def add(self, values: Floats, weights: Floats) -> None:
        added = float(weights.sum())
        if (kept := max(self._memory, 20 * added) - added) < self.count:
            self._weights *= kept / self.count
            self.count = kept
        bins = np.searchsorted(self._EDGES[:-1], values)
        self._weights += np.bincount(bins, weights, len(self._EDGES))
        self.count += added

    def exceeded_by(self, share: float) -> float:
        """What the next number exceeds with at most this chance, or else the largest so far."""
        above = max(share * (self.count + 1) - 1, 1e-3)
        bins = int(np.searchsorted(np.cumsum(self._weights[::-1]), above))
        return float(self._EDGES[max(len(self._EDGES) - 1 - bins, 0)])


class _Pool:
    """What the windows of one length needed."""

    def __init__(self, missed_share: float) -> None:
        self._share = _AIM * missed_share
        self._spreads, self._margins = _Tail(50 / missed_share), _Tail(50 / missed_share)
        self._cautious = self._quantile = _TAIL_SPREADS * math.log(1 / self._share)
        self._largest = 0.0

    def add(self, margins: Floats, spreads: Floats, weights: Floats) -> None:
        self._spreads.add(margins / spreads, weights)
        self._margins.add(margins, weights)
        # With too few windows to show the quantile, an exponential tail goes on from the largest.
        unseen = max(0.0, -math.log(self._share * (self._spreads.count + 1)))
        self._quantile = max(self._spreads.exceeded_by(self._share), 0) + _TAIL_SPREADS * unseen
        self._largest = self._margins.exceeded_by(self._share / 8)

    def margins(self, spreads: Floats) -> Floats:
        """One drop after a long calm is very many spreads, so the drops' own size is a bound."""
        bound = np.maximum(self._cautious * spreads, self._largest)
        return np.minimum(np.minimum(self._quantile * spreads, bound), _WIDEST_MARGIN)


class _Cell:
    def __init__(self) -> None:
        self.clock = Clock()
        self.ids = np.zeros(0, np.int64)  # those of the last step come first
        self.table = np.zeros((_LOSSES.stop, 0))

    def put_first(self, ids: Ints) -> Floats:
        """The columns of these UEs. Those of absent UEs follow them, until they are forgotten."""
        count = len(ids)
        if not np.array_equal(self.ids[:count], ids):
            places = places_in(self.ids, ids)
            absent = np.ones(len(self.ids), bool)
            absent[places[places >= 0]] = False
            absent &= self.table[_SILENCE] < _LONGEST_SILENCE
            with_blank = np.hstack([self.table, np.zeros((len(self.table), 1))])
            self.table = with_blank.take(np.append(places, np.flatnonzero(absent)), axis=1)
            self.ids = np.append(ids, self.ids[absent])
        if len(self.ids) > count:
            self.table[_SILENCE, count:] += 1
            self.table[_WEIGHT, count:] = self.table[_WINDOW, count:] = 0
        return self.table[:, :count]


class Margins:
    """For each step of a cell, call `lower`, and then `promised`."""

    def __init__(self, reliability: float, window_s: float) -> None:
        self._window_s = window_s
        self._of_windows, self._of_steps = _Pool(1 - reliability), _Pool(1 - reliability)
        self._typical_spread, self._spreads_seen = _FIRST_SPREAD, 40.0
        self._cells: RecentCells[_Cell] = RecentCells()

    def lower(
        self,
        cell_id: str,
        time_s: float,
        ids: Ints,
        values: Floats,
        is_fresh: Bools,
        by_step: Bools,
    ) -> tuple[Floats, Floats]:
        """What each UE can count on in the next step, and the forecast that it was lowered from.

        Args:
            values: This step's. One that is 0 or less, or NaN with no past, comes back as it is.
            is_fresh: False where a value is not a new measurement.
            by_step: True for the UEs whose window is one step.
        """
        self._cells[cell_id] = cell = self._cells.get(cell_id) or _Cell()
        step_s, table = cell.clock.step_to(time_s), cell.put_first(ids)
        table[:, table[_SILENCE] >= _LONGEST_SILENCE] = 0
        is_known, is_usable = table[_AGE] > 0, (values > 0) & (values < np.inf)
        logs = np.log(np.where(is_usable, values, 1))
        if step_s is None:
            table[_WINDOW] = 0
        else:
            measured = is_known & is_fresh & (values >= 0)
            self._end_windows(table, step_s, np.where(measured, values, 0), measured, by_step)
        _forecast(table, logs, is_usable & (is_fresh | ~is_known))

        table[_SPREAD] = spreads = self._spreads(table)
        table[_MARGIN] = self._of_windows.margins(spreads)
        if by_step.any():
            table[_MARGIN] = np.where(by_step, self._of_steps.margins(spreads), table[_MARGIN])
        has_forecast = (table[_AGE] > 0) & (is_usable | np.isnan(values))
        forecasts = np.where(has_forecast, np.exp(table[_FORECAST]), values)
        return np.where(has_forecast, forecasts * np.exp(-table[_MARGIN]), values), forecasts

    def promised(self, cell_id: str, ids: Ints) -> None:
        """Says which UEs' guarantees rest on the last lowered values."""
        if cell := self._cells.get(cell_id):
            weights, places = cell.table[_WEIGHT], places_in(cell.ids, ids)
            weights[:] = _UNPROMISED_WEIGHT
            weights[places[places >= 0]] = 1

    def _end_windows(
        self, table: Floats, step_s: float, values: Floats, measured: Bools, by_step: Bools
    ) -> None:
        elapsed_s, steps, ratios, spreads, margins = window = table[_WINDOW]
        elapsed_s += step_s
        steps += measured
        ratios += values * np.exp(table[_MARGIN] - table[_FORECAST])
        spreads += measured * table[_SPREAD]
        margins += measured * table[_MARGIN]
        ended = is_whole(elapsed_s, step_s, np.where(by_step, 0, self._window_s))
        for pool, which in ((self._of_windows, ended & ~by_step), (self._of_steps, by_step)):
            if len(at := np.flatnonzero(which & (ratios > 0))):
                ratio, spread, margin = window[2:, at] / steps[at]
                needed = margin - np.log(ratio)
                # A margin cannot keep a promise through an outage, and trying would cost everyone.
                weights = table[_WEIGHT, at] * (needed < _WIDEST_MARGIN)
                pool.add(needed, spread, weights)
        window[:, ended] = 0

    def _spreads(self, table: Floats) -> Floats:
        own, errors_seen = np.sqrt(table[_VARIANCE]), np.maximum(table[_AGE] - 1, 0)
        weights = table[_WEIGHT] * (errors_seen > 0)
        if (weight := float(weights.sum())) > 0:
            self._spreads_seen = min(self._spreads_seen, 200) + weight
            change = float(own @ weights) - weight * self._typical_spread
            self._typical_spread += change / self._spreads_seen
        trust = errors_seen / (errors_seen + _NEW_UE_STEPS)
        own = trust * own + (1 - trust) * (_NEW_UE_SPREADS * self._typical_spread)
        spreads = (1 - _TYPICAL_SHARE) * own + (
            _TYPICAL_SHARE * self._typical_spread + _LEAST_SPREAD
        )
        widened: Floats = spreads * np.sqrt(1 + table[_SILENCE])  # as a random walk's error grows
        return widened


def _forecast(table: Floats, logs: Floats, is_new_value: Bools) -> None:
    """Takes in a step's values. While a UE is young, its averages are plain means."""
    age, averages, losses = table[_AGE], table[_AVERAGES], table[_LOSSES]
    has_error = is_new_value & (age > 0)
    gain = has_error * np.maximum(_ERROR_GAIN, 1 / np.maximum(age, 1))
    errors = logs - averages
    losses += gain * (errors**2 - losses)
    table[_VARIANCE] += gain * ((logs - table[_FORECAST]) ** 2 - table[_VARIANCE])
    averages += is_new_value * np.where(age > 0, np.maximum(_GAINS, 1 / (age + 1)), 1) * errors
    age += is_new_value
    table[_SILENCE] = np.where(is_new_value, 0, table[_SILENCE] + 1)
    best = np.where(age > 2, losses.argmin(axis=0), 1)  # at first, the last value
    table[_FORECAST] = averages[best, np.arange(len(logs))]
