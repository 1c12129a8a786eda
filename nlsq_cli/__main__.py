"""`python -m nlsq_cli`."""

from nlsq_cli.main import main

if __name__ == "__main__":
    main()
