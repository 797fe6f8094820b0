"""The subcommands of `flashiv`. Each has `configure(parser)` and `run(arguments)`."""
