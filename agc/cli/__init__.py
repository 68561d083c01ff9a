"""The `agc` command, one file for each subcommand."""
