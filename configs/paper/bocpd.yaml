# The Gaussian baseline of the OBKS paper, with the differences listed in docs/methods/obks.md.
# The paper gives no values for the other parameters.
method: bocpd
params:
  stride: 1               # Every row is used, and taken to be independent.
  hypotheses: 32          # The paper keeps them all.
