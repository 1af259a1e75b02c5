# The default method: `cpdstream detect data.csv` does the same without this file.
method: auto
params:
  # Try 3 for smaller changes, or 0.3 for only the plainest.
  sensitivity: 1
  # The cycle to allow for: auto finds out. Or none, day, week, year, or a number of rows.
  period: auto
# By default every numeric column is watched, except times, keys and row counters.
# input:
#   columns: [cpu, latency]
#   time_column: time
