"""Which keywords a scheme takes, as its signature says."""

from functools import cache
from inspect import Parameter, signature

from .catalogue import Scheme, function_of

ANY_KEYWORD = "**"  # stands for a function's **options


def keywords_of(scheme: Scheme) -> tuple[str, ...]:
    """The names that a scheme takes after the network."""
    if isinstance(scheme, str):
        return _keywords_by_name(scheme)
    return _read_keywords(scheme)


def takes(scheme: Scheme, keyword: str) -> bool:
    """Whether a scheme accepts this keyword."""
    keywords = keywords_of(scheme)
    return keyword in keywords or ANY_KEYWORD in keywords


def _read_keywords(scheme: Scheme) -> tuple[str, ...]:
    """`keywords_of`, read afresh from the signature. A function's *args has no name to pass, so it is left out."""
    _network, *parameters = signature(function_of(scheme)).parameters.values()
    keywords = []
    for parameter in parameters:
        if parameter.kind is Parameter.VAR_KEYWORD:
            keywords.append(ANY_KEYWORD)
        elif parameter.kind is not Parameter.VAR_POSITIONAL:
            keywords.append(parameter.name)
    return tuple(keywords)


_keywords_by_name = cache(_read_keywords)  # reading a signature is slow beside our quickest schemes
