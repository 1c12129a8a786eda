"""Recursion on the heap, so that a long sum or a long chain of definitions cannot exhaust the stack."""

from collections.abc import Generator
from typing import Any, TypeAlias, TypeVar

T = TypeVar("T")

Descent: TypeAlias = Generator[Any, T, T]
"""A recursive function written as a generator: `result = yield f(...)` stands for `result = f(...)`."""


def descend(call: Descent[T]) -> T:
    stack = [call]
    result: Any = None
    while stack:
        try:
            stack.append(stack[-1].send(result))
            result = None
        except StopIteration as finished:
            stack.pop()
            result = finished.value
    return result  # type: ignore[no-any-return]
