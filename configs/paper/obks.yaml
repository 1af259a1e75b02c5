# OBKS as published, with the differences listed in docs/methods/obks.md.
# The paper gives no values for the other parameters.
method: obks
params:
  predictive: kernel      # The kernel estimate takes the place of the Bayesian predictive.
  first_estimate: 1       # A hypothesis has an estimate from its first row on.
  max_components: 64      # The paper sets no limit. This one is so high that `tolerance` decides.
  refresh: every_row      # Each row becomes a component, and each density is refitted at once.
  stride: 1               # Every row is used, and taken to be independent.
  hypotheses: 32          # The paper keeps them all.
