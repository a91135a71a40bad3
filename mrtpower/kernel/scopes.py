"""What may leave a loop or a branch of a program that is being traced.

The body of a loop runs once while it is traced, however often it will run in the program. So a
Python name cannot carry a value from one turn to the next, or out of the loop: only a `Variable`
or an array can. The same holds for a branch. Two rules turn such a slip into an error:

1. A symbol cannot be used once the scope that made it has ended.
2. A scope cannot rebind a name that had a value before it began.
"""

import inspect
from types import FrameType
from typing import Any

_FIX = "Keep it in a Variable or an array."


class TracingError(TypeError):
    """Traced code would not mean what it appears to."""


class Scope:
    """One turn of a loop, or one branch, with the Python names that stood before it."""

    def __init__(self, frame: FrameType | None) -> None:
        self.is_open = True
        self.names_before: dict[FrameType, dict[str, Any]] = {}
        # A generator that wraps a loop shares the body with its caller.
        while frame is not None:
            self.names_before[frame] = dict(frame.f_locals)
            is_generator = frame.f_code.co_flags & inspect.CO_GENERATOR
            frame = frame.f_back if is_generator else None

    def check_is_open(self) -> None:
        if not self.is_open:
            raise TracingError(
                f"A value is used outside the turn of the loop, or the branch, that made it. {_FIX}"
            )


class Scopes:
    """The scopes that are open, from the whole program inwards."""

    def __init__(self) -> None:
        self._open = [Scope(None)]
        # Names that an ended scope bound first. They hold nothing, and so can be used again.
        self._temporaries: set[tuple[FrameType, str]] = set()

    @property
    def innermost(self) -> Scope:
        return self._open[-1]

    def begin(self, frame: FrameType | None) -> Scope:
        self._open.append(Scope(frame))
        return self.innermost

    def end(self, scope: Scope) -> None:
        if scope is not self.innermost:
            raise TracingError("A traced loop was left by break or return. Use as_long_as().")
        self._open.pop().is_open = False
        for frame, before in scope.names_before.items():
            for name, value in dict(frame.f_locals).items():
                if name not in before:
                    self._temporaries.add((frame, name))
                elif value is not before[name] and (frame, name) not in self._temporaries:
                    raise TracingError(
                        f"The name {name!r} in {frame.f_code.co_name}() is given a new value "
                        f"inside a loop or a branch. {_FIX}"
                    )
