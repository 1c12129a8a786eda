"""`python -m nlsq_cli`."""

from nlsq_cli.main import run

if __name__ == "__main__":
    run()
