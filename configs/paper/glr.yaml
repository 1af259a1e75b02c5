# The baseline of Ahrabian et al., who give only the window and the threshold.
# docs/methods/volatility.md lists the differences that remain.
method: glr
params:
  window: 250
  threshold: 5
  pooled: false         # Each column is tested by itself.
  prefilter: centre
  robust: false
