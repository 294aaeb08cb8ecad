"""Open the dashboard in a browser."""

from __future__ import annotations

import argparse
import errno
from contextlib import nullcontext

from ..model.host import SERVED_LIMITS, Host
from ..model.live import prepare_kernels
from .files import add_file, opened
from .options import add_lessons, add_limits, folder, given_limits, positive_integer


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file(parser, optional=True)
    parser.add_argument("--address", default="127.0.0.1", help="(default: %(default)s, this machine alone)")
    parser.add_argument("--port", type=positive_integer, default=5006, help="(default: %(default)s)")
    about = "another name that visitors reach this server by; may be repeated"
    parser.add_argument("--origin", action="append", default=[], metavar="NAME:PORT", help=about)
    about = "processes to spread visitors over (default: one a core, up to 8; 2 for this machine alone)"
    parser.add_argument("--processes", type=positive_integer, metavar="N", help=about)
    parser.add_argument("--no-browser", action="store_true", help="do not open a browser")
    parser.add_argument("--folder", type=folder, help="let visitors open the files in this folder")
    parser.add_argument("--downloads", action="store_true", help="let visitors fetch suitesparse:Group/name")
    add_lessons(parser)
    about = "run a class: a QR code to join, the room's predictions as a tally, and a presenter's link"
    parser.add_argument("--class", action="store_true", dest="is_class", help=about)
    add_limits(parser, "limits on visitors' files")


def run(options: argparse.Namespace) -> None:
    prepare_kernels()
    from ..ui.hosts.server import serve  # slow to import, and no other command needs it

    host = Host(given_limits(options, SERVED_LIMITS), options.folder, options.downloads, options.lessons)
    with opened(options) if options.file else nullcontext() as file:
        where = {"address": options.address, "port": options.port, "origins": options.origin}
        try:
            serve(
                file,
                host=host,
                show=not options.no_browser,
                processes=options.processes,
                is_class=options.is_class,
                **where,
            )
        except OSError as error:
            advice = (
                "Choose another --port" if error.errno == errno.EADDRINUSE else "Check --address and --port"
            )
            raise OSError(
                f"Cannot listen on {options.address}:{options.port}: {error.strerror}. {advice}."
            ) from None
