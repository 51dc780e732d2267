"""The `fvm` command."""

import os
import signal
import sys

from . import _native


def main() -> int:
    # The command handles these itself, unless it was started with them ignored.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    # A package's tests may start the command again by this path.
    script = sys.argv[0] if os.access(sys.argv[0], os.X_OK) else os.path.join(os.path.dirname(sys.executable), "fvm")
    return _native.run_command([os.path.abspath(script), *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
