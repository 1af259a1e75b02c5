# The baseline of Ahrabian et al., who give only the window and the threshold.
method: glr
params:
  window: 250
  threshold: 5
  prefilter: centre
  robust: false
