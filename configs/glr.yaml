# The likelihood ratio baseline. These are the defaults; see docs/methods/volatility.md.
method: glr
params:
  sensitivity: 1        # Higher finds smaller changes sooner, with more false alarms.
  window: 250           # The newest rows, which are tested against the rest of the segment.
  threshold: 5          # For one column; it is raised to suit more.
  pooled: true          # Or false, to test each column by itself.
  prefilter: whiten     # Or centre, or difference.
  robust: true          # Ignore lone spikes.
input: {}               # For example {columns: [x, y, z], time_column: time}.
