"""The command line. Results go to standard output, and everything else to standard error."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from pyknock.cli.arguments import build_parser
from pyknock.cli.messages import in_flags


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The exit code is 0 for success, 1 for a failed run, and 2 for a mistake in the input."""
    options = build_parser().parse_args(argv)
    try:
        from pyknock.cli import commands

        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            getattr(commands, options.command)(options)
            sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        return _fail("Interrupted.", 130)
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}." if error.filename else str(error), 2)
    except (ValueError, ImportError) as error:
        return _fail(str(error), 2)
    except (RuntimeError, MemoryError) as error:
        return _fail(str(error) or "Out of memory.", 1)
    return 0


def _show_warning(message: Any, *where: Any, **more: Any) -> None:
    print(f"pyknock: warning: {in_flags(str(message))}", file=sys.stderr)


def _fail(message: str, code: int) -> int:
    print(f"pyknock: error: {in_flags(message)}", file=sys.stderr)
    return code
