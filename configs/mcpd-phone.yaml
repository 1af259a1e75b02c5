# The MCPD paper's kind of input: one row a day from a phone, with three values for each half hour.
#   date, distance_00 .. distance_47, home_00 .. home_47, steps_00 .. steps_47
# Leave a cell empty where the phone was off. For several people in one file, add --key.
method: mcpd
params:
  column_types:
    "distance_*": log
    "home_*": bernoulli
    "steps_*": log
input:
  time_column: date
