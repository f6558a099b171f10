"""`python -m rbfgrid`."""

from rbfgrid.cli import main

if __name__ == "__main__":
    main()
