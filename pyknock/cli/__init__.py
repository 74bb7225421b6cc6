"""The command line. Results go to standard output, and everything else to standard error."""

from __future__ import annotations

import errno
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from pyknock._files import STANDARD_OUTPUT, errors_named
from pyknock.cli.arguments import build_parser
from pyknock.cli.messages import in_flags

_FAULTS_OF_THE_MACHINE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)


class _Stopped(KeyboardInterrupt):
    """A signal to stop, with its number. Like an interrupt, it lets every step remove what it has half written."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The exit code is 0 for success, 1 for a failed run, and 2 for a mistake in the input."""
    options = build_parser().parse_args(argv)
    try:
        from pyknock.cli import commands

        with warnings.catch_warnings(), _stopped_in_order():
            warnings.showwarning = _show_warning
            getattr(commands, options.command)(options)
            with errors_named(STANDARD_OUTPUT):
                sys.stdout.flush()
    except _Stopped as stop:
        return _fail("Terminated.", 128 + stop.args[0])
    except KeyboardInterrupt:
        return _fail("Interrupted.", 130)
    except OSError as error:
        if isinstance(error, BrokenPipeError) or error.filename == STANDARD_OUTPUT:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Or Python fails again as it exits.
        if isinstance(error, BrokenPipeError):
            return 141
        code = 1 if error.errno in _FAULTS_OF_THE_MACHINE else 2
        return _fail(f"{error.filename}: {error.strerror}." if error.filename else str(error), code)
    except (ValueError, ImportError) as error:
        return _fail(str(error), 2)
    except (RuntimeError, MemoryError) as error:
        return _fail(str(error) or "Out of memory.", 1)
    return 0


@contextmanager
def _stopped_in_order() -> Iterator[None]:
    """Raise `_Stopped` on the signals that would end the process at once. Those that are ignored stay so."""

    def stop(number: int, frame: object) -> None:
        raise _Stopped(number)

    known = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    in_main = threading.current_thread() is threading.main_thread()
    numbers = [number for number in known if in_main and signal.getsignal(number) == signal.SIG_DFL]
    for number in numbers:
        signal.signal(number, stop)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


def _show_warning(message: Any, *where: Any, **more: Any) -> None:
    print(f"pyknock: warning: {in_flags(str(message))}", file=sys.stderr)


def _fail(message: str, code: int) -> int:
    print(f"pyknock: error: {in_flags(message)}", file=sys.stderr)
    return code
