"""The `mcprice` command. A subcommand imports what it needs only once it is chosen."""

import argparse
import sys
from collections.abc import Sequence

from mcprice.errors import InvalidRequest
from mcprice.version import VERSION

REFUSED = 2
INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    try:
        status: int = options.run(options)
    except InvalidRequest as refusal:
        for field, message in refusal.errors:
            print(f"mcprice: {field}: {message}" if field else f"mcprice: {message}", file=sys.stderr)
        return REFUSED
    except KeyboardInterrupt:
        return INTERRUPTED
    return status


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="mcprice", description="Price derivatives by Monte Carlo.")
    parser.add_argument("--version", action="version", version=f"mcprice {VERSION}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    serve = commands.add_parser(
        "serve",
        help="run the REST service",
        description="Run the REST service. A flag overrides its variable: MCPRICE_HOST, MCPRICE_PORT and so on.",
    )
    serve.add_argument("--host", help="address to listen on (default 127.0.0.1)")
    serve.add_argument("--port", help="port to listen on (default 8000)")
    serve.add_argument("--workers", metavar="N", help="worker processes (default: one per core)")
    serve.add_argument("--scheduler", metavar="tcp://HOST:PORT", help="run the work on this Dask cluster")
    serve.set_defaults(run=_serve)
    return parser


def _serve(options: argparse.Namespace) -> int:
    from mcprice.api.server import serve
    from mcprice.commands.flags import read_settings

    serve(read_settings(host=options.host, port=options.port, workers=options.workers, scheduler=options.scheduler))
    return 0
