"""`python -m plugin` is the same as the `heliocal` command."""

from plugin.cli import main

if __name__ == "__main__":
    main()
