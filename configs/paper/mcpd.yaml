# MCPD as in Romero-Medrano et al., with the corrections listed in docs/methods/mcpd.md.
method: mcpd
params:
  counts: sampled
  samples: 50           # Table 1 has 10, 50 and 100. One row in 10^samples starts a segment.
  concentration: 1      # The paper gives no value.
  drop: 20
  memory: null          # Nothing fades on raw rows.
  hypotheses: 1024      # The paper keeps them all, which is the same for the first 1,024 rows.
