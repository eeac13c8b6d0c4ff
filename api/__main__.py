"""`python -m rationing` is the `rationing` command."""

from rationing.cli.main import main

if __name__ == "__main__":
    main()
