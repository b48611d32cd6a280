"""The estimation methods, as `myoimp calibrate` and `myoimp estimate` use them.

A module is named after its model's `kind`, and has `add_arguments(parser)`,
`calibrate(options, recordings) -> (model, lines to print)` and
`estimate(content, source, recording, options) -> {column: values}`, with `time` first.
"""
