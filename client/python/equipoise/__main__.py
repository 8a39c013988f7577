"""The `equipoise` command, which is also `python -m equipoise`."""

import signal
import sys

from ._native import command


def main() -> int:
    # Python's handler would only take note of Ctrl-C, until the command has ended.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return command(["equipoise", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
