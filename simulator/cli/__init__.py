"""Subcommands that the simulator adds to `agc` through the `agc.commands` entry point."""
