block: holding_on
after_trials: 1
asked:
  ease:
    text: Easy?
    choices: ['1', '2', '10']
answers:
  ease: null
format_version: 2
