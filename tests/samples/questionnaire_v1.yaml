# A sample of the format; nobody gave these answers.
block: perturbed
after_trials: 40
match: fair
timing: good
precision: declined
force: Sample text.
strategy: declined
stiffening: null
format_version: 1
