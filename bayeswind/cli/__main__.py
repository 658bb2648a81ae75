"""`python -m bayeswind.cli` is the `bayeswind` command."""

from bayeswind.cli.app import main

if __name__ == "__main__":
    main()
