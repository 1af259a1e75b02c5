# The Gaussian baseline of the OBKS paper, which gives no values for the other parameters.
method: bocpd
params:
  stride: 1               # Every row is used, and taken to be independent.
