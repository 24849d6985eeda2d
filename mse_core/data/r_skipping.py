"""Walk past the functions and environments in an R file. They can be millions of items, so this is a kernel."""

import numpy as np
from numpy.typing import NDArray

from mse_core.base.arrays import Ints
from mse_core.numerics.jit import kernel, lean

SYMBOL, PAIRS, CLOSURE, ENVIRONMENT, PROMISE, CALL, SPECIAL, BUILTIN, CHARACTERS, LOGICAL = range(1, 11)
INTEGER, REAL, COMPLEX, STRINGS, DOTS = range(13, 18)
LIST, EXPRESSION, BYTECODE, POINTER, WEAK_REFERENCE, RAW, S4 = range(19, 26)
ALTERNATIVE, PAIRS_WITH_ATTRIBUTES, CALL_WITH_ATTRIBUTES, _, _, REPEATED, TO_REPEAT = range(238, 245)
PERSISTENT, PACKAGE, NAMESPACE = range(247, 250)
REFERENCE = 255
HAS_ATTRIBUTES, HAS_TAG = 1 << 9, 1 << 10
BIG_ENDIAN, LITTLE_ENDIAN, ASCII = range(3)
#: What is still to be passed: an item; compiled code; the list of its constants; one of them; a cell of a call in it.
_ITEM, _CODE, _CONSTANTS, _CONSTANT, _CELL = range(5)
_FAILED = 2**62


@lean
def _past(content: NDArray[np.uint8], at: int, count: int, size: int, form: int) -> int:
    """The place after `count` values of this size. In ASCII, each has a line."""
    if count < 0 or at > len(content):
        return _FAILED
    if form != ASCII:
        return at + count * size
    while count and at < len(content):
        count -= int(content[at] == 10)
        at += 1
    return _FAILED if count else at


@lean
def _integer(content: NDArray[np.uint8], at: int, form: int) -> tuple[int, int]:
    """Its value, and the place after it."""
    end, value = _past(content, at, 1, 4, form), 0
    if end > len(content):
        return 0, _FAILED
    if form == ASCII:
        for place in range(at, min(end, at + 12)):
            value = 10 * value + int(np.int64(content[place])) - 48 if 48 <= content[place] <= 57 else value
        return -value if content[at] == 45 else value, end
    for place in range(4):
        value = 256 * value + int(np.int64(content[at + place if form == BIG_ENDIAN else at + 3 - place]))
    return value - 2**32 * (value >= 2**31), end


@kernel
def skip(content: NDArray[np.uint8], at: int, form: int) -> tuple[int, Ints]:
    """The place after the item at `at`, which is past the end if it is damaged; and its items that others may refer to.

    Each of those is the place of a symbol's text, or -1.
    """
    tasks, counts, referable = [_ITEM], [1], [-1]
    while len(tasks) and at <= len(content):
        if counts[-1] <= 0:
            at = at if counts.pop() == 0 else _FAILED
            tasks.pop()
            continue
        counts[-1] -= 1
        task, items, then, times = tasks[-1], 0, _ITEM, 0
        if task == _CODE:
            items, then, times = 1, _CONSTANTS, 1
        elif task == _CONSTANTS:
            then = _CONSTANT
            times, at = _integer(content, at, form)
        elif task != _ITEM:
            kind, at = _integer(content, at, form)
            if kind == TO_REPEAT:
                kind, at = _integer(content, _past(content, at, 1, 4, form), form)
            if kind == REPEATED:
                at = _past(content, at, 1, 4, form)
            elif kind == BYTECODE and task == _CONSTANT:
                then, times = _CODE, 1
            elif kind in (PAIRS, CALL, PAIRS_WITH_ATTRIBUTES, CALL_WITH_ATTRIBUTES):
                items, then, times = 2 if kind > CALL else 1, _CELL, 2
            else:
                items = 1
        else:
            flags, at = _integer(content, at, form)
            kind, attributes = flags & 255, int(flags & HAS_ATTRIBUTES > 0)
            if kind == SYMBOL or kind in (ENVIRONMENT, POINTER, WEAK_REFERENCE) or PERSISTENT <= kind <= NAMESPACE:
                referable.append(at if kind == SYMBOL else -1)
            if kind == REFERENCE:
                at = at if flags >> 8 else _past(content, at, 1, 4, form)
            elif PERSISTENT <= kind <= NAMESPACE:
                items, at = _integer(content, _past(content, at, 1, 4, form), form)
            elif kind in (SYMBOL, ALTERNATIVE):
                items = 1 if kind == SYMBOL else 3
            elif kind == 0 or kind > ALTERNATIVE:
                pass  # NULL, or an environment or marker that every session has
            elif kind == ENVIRONMENT:
                items, at = 4, _past(content, at, 1, 4, form)
            elif kind in (PAIRS, CLOSURE, PROMISE, CALL, DOTS):
                items = 2 + attributes + int(flags & HAS_TAG > 0)
            elif kind in (POINTER, WEAK_REFERENCE, S4):
                items = attributes + 2 * (kind == POINTER)
            else:
                length, at = _integer(content, at, form)
                items = attributes
                if kind in (STRINGS, LIST, EXPRESSION):
                    items = items + length if length >= 0 else -1
                elif kind in (CHARACTERS, SPECIAL, BUILTIN):
                    at = _past(content, at, int(length >= 0), length, form)
                elif kind in (LOGICAL, INTEGER, RAW):
                    at = _past(content, at, length, 1 if kind == RAW else 4, form)
                elif kind in (REAL, COMPLEX):
                    at = _past(content, at, length * (1 + (kind == COMPLEX)), 8, form)
                elif kind == BYTECODE:
                    tasks.append(_ITEM)
                    counts.append(attributes)
                    items, then, times = 0, _CODE, 1
                else:
                    at = _FAILED
        for later, count in ((then, times), (_ITEM, items)):
            if count:
                tasks.append(later)
                counts.append(count)
    return at, np.array(referable)[1:]
