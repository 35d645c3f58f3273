"""The sizes at which one algorithm takes over from another.

Read them as `switches.NAME`, and never import a name alone: tests set each to 0 and to
infinity, so that both algorithms meet brute force on the same small data. Sizes that
only bound memory, such as a cache's, stay beside their code.
"""

# The same answers, sooner

MERGED_ROWS: float = 2000
"""From here, repeated rows are scored once. On fewer, finding them costs as much."""

THREADED_FIT_ROWS: float = 20_000
"""From this many rows in two regions, regions are fitted on threads.

On fewer, most of the time is Python's, which holds the interpreter's lock.
"""

THREADED_RANKING_ROWS: float = 100_000
"""From here, split variables are sorted on threads. On fewer, that is slower."""

WHOLE_GRID_ROWS: float = 24_000
"""Up to here, one kernel scores a whole least-squares grid.

That saves Python's time for each region. On more rows, threads save more.
"""

SMALL_TABLE_ROWS: float = 100_000
"""From here, summing rows is most of a scan's cost, so its tables fit the cache."""

WIDE_MOVE_ROWS: float = 100_000
"""From here, a move tries more cuts around a change point.

Beside summing so many rows, further cuts cost little and save a second pass.
"""

CONDENSED_ROWS: float = 2000
"""From here, least squares place kinks on one row for each value, if those are few."""

DENSE_DESIGN_CELLS: float = 5e6
"""Rows times coefficients, beyond which joint least squares condense the rows."""

COLLINEARITY_ROWS = 2000
"""Beyond this many rows, and four for each column, collinearity is judged on some."""

# A less thorough search, where forecasts are sharp or a thorough one is slow

SUBSAMPLE_ROWS = 8000
SUBSAMPLE_ROWS_BY_COLUMN = 50
"""The size of the subsample that a large search starts on: the larger of the two."""

SUBSAMPLED_TIMES: float = 3
"""The data must be this many times the subsample, so at least 24,000 rows.

On fewer, carrying the answer to all the rows costs what the subsample saved.
"""

MANY_JUMPS: float = 24
"""From this many on the one split variable, a pruned programme chooses them at once.

Single steps cost the square of their number, and here they pass a second.
"""

BACKFITTED_REGIONS: float = 8
"""From this many in a subsample, all the rows are searched with the shared part held.

A shared term then takes up little of any one jump, and all the rows have far more.
"""

JOINT_POLISH_REGIONS: float = 48
"""Up to here, joint steps follow that. Each costs the cube of the coefficients."""

CHAINED_VALUES: float = 1000
"""It needs this many distinct values. On fewer, single steps are quick enough."""

MOST_CHAIN_PLACES = 50_000
"""The most places that this programme tries. Single steps then refine its answer."""

PLACING_ROWS: float = 300_000
"""Rows times runners-up that get a real fit when a change point is placed with care.

Forecasts sharpen as the rows grow, so fewer of the runners-up can win.
"""

CROWDED_ROWS: float = 50_000
"""Up to here, every step among a dozen close change points gets a real fit.

Each fit must first find its rows among all, which on more is too slow.
"""

SHARP_KINK_ROWS: float = 20_000
"""Beyond this, the deviance is all but quadratic around a kink's best place.

So one real fit follows each scan, it starts from the last, and no flat end is sought.
"""

RAMP_VALUES: float = 2000
"""Up to this many distinct values, two kinks side by side are tried at each.

The forecasts take a small matrix for each value, and with absorbed levels far more.
"""

# What is shown, or checked, after a fit

INTERVAL_CUTS: float = 20_000
"""Beyond this many places, a coarse scan first bounds where a jump's interval lies."""

EXACT_PROFILE_ROWS: float = 100_000
"""Up to here, a drawn profile has real fits. On more, forecasts look the same."""

SEARCHED_PATH_ROWS: float = 100_000
"""Up to here, plot("mdl") searches for each size. On more, that outlasts the fit."""

CURVE_CHECK_ROWS = 10_000
"""The rows on which every spline is tried, where the data have over twice as many."""
