# AFCD as in Ahrabian et al., with the corrections listed in docs/methods/volatility.md.
method: afcd
params:
  slow_window: 250
  fast_window: 20
  desired_window: 10
  weights: triangular
  threshold: 0.8
  locator: vce
  prefilter: centre     # The paper's simulations have zero mean. For real data it uses difference.
  robust: false
  confirm: false
