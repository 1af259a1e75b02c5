# The default method: `cpdstream detect data.csv` does the same without this file.
method: auto
params:
  # The only parameter. Try 3 for smaller changes, or 0.3 for only the plainest.
  sensitivity: 1
# By default every numeric column is watched, except times, keys and row counters.
# input:
#   columns: [cpu, latency]
#   time_column: time
