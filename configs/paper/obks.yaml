# OBKS as published, with the corrections listed in docs/methods/obks.md.
# The paper gives no values for the other parameters.
method: obks
params:
  refresh: every_row      # Each row becomes a component, and each density is refitted at once.
  stride: 1               # Every row is used, and taken to be independent.
