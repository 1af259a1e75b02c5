# HCPD as in Romero-Medrano et al., with the corrections listed in docs/methods/mcpd.md.
method: hcpd
params:
  rarity: 20
  persistence: false
  concentration: 1      # The paper gives no value.
  drop: 20
  memory: null          # Nothing fades on raw rows.
  hypotheses: 1024      # The paper keeps them all, which is the same for the first 1,024 rows.
