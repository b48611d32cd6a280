"""The sub-commands of `myoimp`. Each module has `add_parser(subparsers)`."""
