# Changes in the spread of each column. These are the defaults; see docs/methods/volatility.md.
method: afcd
params:
  sensitivity: 1        # Higher finds smaller changes sooner, with more false alarms.
  slow_window: 250      # Changes must be about this many rows apart. Scale all three together.
  fast_window: 20
  desired_window: 10
  weights: triangular   # Or square.
  threshold: 0.8        # The weight of the fast filter that raises an alarm.
  prefilter: whiten     # Or centre, or difference.
  robust: true          # Ignore lone spikes.
  confirm: true         # Report only the alarms that the rows after them bear out.
  locator: split        # Or vce.
input: {}               # For example {columns: [x, y, z], time_column: time}.
