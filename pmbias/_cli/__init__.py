"""The ``pmbias`` command: run a subcommand, and turn any failure into a short message.

- `arguments`: The command's subcommands and flags.
- `cells`: Turn cells into numbers, refusing those that could mean two things.
- `commands`: The subcommands: each checks its paths, reads its data, calls the library and prints the result.
- `files`: Turn a text file, a workbook or standard input into rows of cells.
- `output`: Write results as strict JSON, as CSV that is safe in a spreadsheet, and as figures.
- `sample`: Find the chosen columns of a file's table, and read them as a sample.
- `table`: Find the table among a file's rows: its header and its values, without titles, comments and totals.
"""

import os
import sys
import warnings
from collections.abc import Sequence

from pmbias._cli.arguments import parser
from pmbias._errors import PmbiasError

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    try:
        return _run(argv)
    except KeyboardInterrupt:
        return _fail("Interrupted.", 130)
    except BrokenPipeError:
        # Python flushes stdout once more as it exits, and would report the closed pipe then.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except PmbiasError as error:
        return _fail(str(error))
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}." if error.filename else str(error))
    except MemoryError:
        return _fail("Out of memory. Use less data, or fewer --resamples or --jobs.")
    except Exception as error:
        if sys.flags.dev_mode:
            raise
        return _fail(f"Unexpected {type(error).__name__}: {error!s:.300} (PYTHONDEVMODE=1 shows where).")


def _run(argv: Sequence[str] | None) -> int:
    try:
        args = parser().parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)

    from pmbias._cli import commands  # late, so that --help does not wait for pandas

    with warnings.catch_warnings():
        # Doubts about the numbers are printed as notes; the rest is for the authors of libraries.
        if not sys.flags.dev_mode:
            warnings.simplefilter("ignore")
        getattr(commands, args.command)(args)
    sys.stdout.flush()
    return 0


def _fail(message: str, status: int = 1) -> int:
    print("pmbias: error:", *message.split(), file=sys.stderr)
    return status
