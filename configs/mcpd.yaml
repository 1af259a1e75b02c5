# Changes in the mix of kinds of row. These are the defaults; see docs/methods/mcpd.md.
method: mcpd
params:
  sensitivity: 1        # Higher finds smaller changes sooner, with more false alarms.
  rows: auto            # Or posteriors, or raw.
  classes: 20           # The most classes to learn from raw rows.
  column_types: null    # Inferred. For example {"steps_*": log, at_home: bernoulli}.
  memory: 250           # Rows over which learned classes fade; null forgets nothing.
  counts: adaptive      # Or sampled, as in the paper, or expected.
input: {}               # For example {time_column: date}.
