# When events happen, and when that changes. The values are the defaults.
#   cpdstream fit-ivmm --config configs/ivmm.yaml sample_data/times.csv
#   cpdstream detect --config configs/ivmm.yaml sample_data/times.csv
method: ivmm
params:
  period: day       # hour, day, week, year, or a number such as 360 for bearings
  half_life: null   # say 30d, to forget old habits
  # Only detect uses these two.
  sensitivity: 1    # higher finds smaller changes, with more false alarms
  min_periods: 3    # raise it if a long weekend should not count as a new habit
input:
  time_column: null # found by its name or its cells
  key: null         # a column such as user, for one model each
  timezone: null    # say Europe/London, so that summer time does not move the habit
