"""Hands over to the Hydra application. Try `python run.py --help`."""

from gise.lab.cli import main

if __name__ == "__main__":
    main()
