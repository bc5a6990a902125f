"""The options that several commands share, and the generator that they describe."""

import argparse
import decimal
import re
import secrets
import sys
from typing import Any, NoReturn

from gpusample.backends.selection import NAMES
from gpusample.program.functions.expression import compute
from gpusample.program.functions.formula import parse
from gpusample.sampling.generator import Generator


class UsageError(ValueError):
    """A mistake in the command line itself."""


class Parser(argparse.ArgumentParser):
    """Reports a mistake in one line, and takes -inf, -1e3 or -x*log(x) as a value, not as an option."""

    def __init__(self, **options: Any) -> None:
        super().__init__(formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See `{self.prog} --help`.")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """`--domain A B C D` is read as `--domain A B --domain C D`."""
        words = list(sys.argv[1:] if args is None else args)
        for place, word in enumerate(words):
            following = words[place + 3 : place + 5]
            if word == "--domain" and len(following) == 2 and all(map(_is_number, following)):
                words.insert(place + 3, word)
        return super().parse_known_args(words, namespace)

    def _parse_optional(self, arg_string: str) -> Any:
        is_option = arg_string.startswith("--") or re.match(r"-h\Z|-n(\Z|[=0-9])|-o", arg_string)
        return super()._parse_optional(arg_string) if is_option else None


def number(text: str) -> float:
    """A number, or a formula without variables such as 2*pi."""
    try:
        expression = parse(text, dimensions=0)
        return float(compute(expression, []))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r:.60} is not a number") from None


def _is_number(text: str) -> bool:
    try:
        number(text)
    except argparse.ArgumentTypeError:
        return False
    return True


def count(text: str) -> int:
    """A whole number that is not negative, such as 1000, 1e8 or 10_000."""
    try:
        value = decimal.Decimal(text)
        if 0 <= value < 10**1000 and value == int(value):
            return int(value)
    except decimal.InvalidOperation:
        pass
    raise argparse.ArgumentTypeError(f"{text!r:.60} is not a whole number such as 1000 or 1e8")


def add_run(parser: argparse.ArgumentParser, default_count: str | None, what: str = "samples") -> None:
    parser.add_argument(
        "-n", type=count, default=default_count, help=f"how many {what} (default {default_count or 'no end'})"
    )
    parser.add_argument("--seed", type=count, help="default: a fresh one, which is printed")
    parser.add_argument("--backend", choices=("auto", *NAMES), default="auto", help="default: the first that works")
    parser.add_argument("--threads", type=count, help="for the cpu backend (default: all)")


def add_report(parser: argparse.ArgumentParser, plot: str | None = None, dtype: bool = True) -> None:
    if dtype:
        parser.add_argument("--dtype", choices=("float64", "float32"), default="float64")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    if plot:
        parser.add_argument("--plot", metavar="PNG", help=f"draw {plot} (needs the plot extra)")


def generator_from(arguments: argparse.Namespace) -> Generator:
    """A fresh seed is kept to 53 bits, so that it is short and any JSON reader keeps it exact."""
    seed = secrets.randbits(53) if arguments.seed is None else arguments.seed
    return Generator(seed, backend=arguments.backend, threads=arguments.threads)
