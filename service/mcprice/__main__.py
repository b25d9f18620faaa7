"""`python -m mcprice` is the `mcprice` command."""

from mcprice.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
