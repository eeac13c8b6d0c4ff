"""The `rationing` command: one thin module per subcommand."""
