# HCPD as in Romero-Medrano et al., with the corrections listed in docs/methods/mcpd.md.
method: hcpd
params:
  rarity: 20
  persistence: false
  concentration: 1      # The paper gives no value.
  drop: 20
  hypotheses: 64        # The paper keeps them all.
