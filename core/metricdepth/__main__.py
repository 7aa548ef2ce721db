"""``python -m metricdepth``."""

from metricdepth._cli.main import program

if __name__ == "__main__":
    program()
