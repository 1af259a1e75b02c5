# Any change in the distribution of a few columns. These are the defaults; see docs/methods/obks.md.
method: obks
params:
  sensitivity: 1          # Higher finds smaller changes sooner, with more false alarms.
  expected_length: 1000   # Rows between changes, as believed beforehand. It matters little.
  hypotheses: 12          # More place a faint change better, and cost time in proportion.
  confirmation: 10        # Rows for which the evidence must hold.
  min_gap: 25             # Changes closer than this are reported as one.
  stride: auto            # Or N, to use every Nth row. The counts above are of rows used.
  predictive: blend       # Or kernel: the estimate alone, with no guard against outliers.
  tolerance: 0.02         # Lower keeps more detail in each density.
  max_components: 12      # A limit on that detail, and so on time and memory.
  first_estimate: 24      # Rows that a hypothesis needs for a kernel estimate.
  refresh: scheduled      # Or every_row, which is far slower.
input: {}                 # For example {columns: [x, y, z], time_column: time}.
