# The published algorithm: fixed batches, EM with BIC, and Watson-Williams tests of equal means,
# which score-ivmm then uses too. Add --batch-fit to fit-ivmm for the paper's baseline, VMM.
# docs/methods/ivmm.md lists the differences that remain.
method: ivmm
params:
  merge: ftest
  alpha: 0.1
  batch_components: 7
  batch_size: 100
  max_components: unlimited   # So the model grows, slowly, with the number of events.
