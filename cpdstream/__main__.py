"""`python -m cpdstream`."""

from cpdstream.cli.main import main

if __name__ == "__main__":
    main()
