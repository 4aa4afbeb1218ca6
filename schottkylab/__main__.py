"""`python -m schottkylab`, for a computer whose PATH lacks the command."""

from schottkylab.cli import main

if __name__ == "__main__":
    main()
