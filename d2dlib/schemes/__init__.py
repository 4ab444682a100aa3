"""The schemes, one function to a file, each from a network to shares. `CATALOGUE` says what each can do."""

from .catalogue import CATALOGUE, SCHEMES, Scheme, check_can_solve, function_of
from .keywords import ANY_KEYWORD, keywords_of, takes

__all__ = ["ANY_KEYWORD", "CATALOGUE", "SCHEMES", "Scheme", "check_can_solve", "function_of", "keywords_of", "takes"]
