# Changes in each row's most probable class. These are the defaults; see docs/methods/mcpd.md.
method: hcpd
params:
  sensitivity: 1        # Higher finds smaller changes sooner, with more false alarms.
  rows: auto            # Or posteriors, or raw.
  classes: 20           # The most classes to learn from raw rows.
  rarity: 4             # One row in 10^4 is expected to start a segment.
  persistence: true     # Count rows for less when classes persist from row to row.
input: {}               # For example {time_column: date}.
