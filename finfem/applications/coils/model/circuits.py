"""The circuits of a coil: laid out from their count, or checked as the user lists them.

A tube is (row, number), both from 1. Most coils repeat after a few tubes of their height, and only those are solved.
"""

import itertools
import math
import numbers
from collections.abc import Sequence
from typing import TypeAlias

from finfem.applications.coils.model.rows import TubeRows
from finfem.errors import InputError

Circuit: TypeAlias = tuple[tuple[int, int], ...]
"""Its tubes in the order of the flow."""


def laid_out(coil: TubeRows, count: int, is_counterflow: bool) -> tuple[Circuit, ...]:
    """Return circuits whose lengths differ by one tube at most.

    Each takes neighbouring tubes of a row, and then goes on to the next row, where it runs back. Where a row does not
    divide evenly, the circuits take turns at its spare tubes.
    """
    if count > coil.rows * coil.tubes_per_row:
        raise InputError("circuits", f"{count} are more than the coil's {coil.rows * coil.tubes_per_row} tubes")
    groups = math.gcd(count, coil.tubes_per_row)
    height, circuits = coil.tubes_per_row // groups, [list[tuple[int, int]]() for _ in range(count // groups)]
    each, spare = divmod(height, len(circuits))
    for turn, row in enumerate(range(coil.rows, 0, -1) if is_counterflow else range(1, coil.rows + 1)):
        free = itertools.count(1)
        for i, circuit in enumerate(circuits):
            has_spare = (i + turn) * spare % len(circuits) < spare
            run = [(row, next(free)) for _ in range(each + has_spare)]
            circuit += run[::-1] if turn % 2 else run
    return tuple(
        tuple((row, number + group * height) for row, number in circuit)
        for group in range(groups)
        for circuit in circuits
    )


def in_passes(coil: TubeRows, passes: Sequence[int]) -> tuple[Circuit, ...]:
    """Return each tube as a circuit of its own, from the top down."""
    if sum(passes) != coil.tubes_per_row:
        raise InputError("passes", f"have {sum(passes)} tubes in all, but fin.tubes_per_row is {coil.tubes_per_row}")
    return tuple(((row, number),) for number in range(coil.tubes_per_row, 0, -1) for row in range(1, coil.rows + 1))


def as_listed(listed: Sequence[object]) -> tuple[Circuit, ...]:
    """Return a user's lists as tuples, if they have the right form and use no tube twice."""
    circuits, used = [], dict[tuple[int, int], int]()
    for i, circuit in enumerate(listed, 1):
        if not (isinstance(circuit, list | tuple) and circuit and all(map(_is_tube, circuit))):
            raise InputError("circuits", f"circuit {i} must list its tubes as [[row, number], ...], in whole numbers")
        circuits.append(tuple((int(row), int(number)) for row, number in circuit))
        for tube in circuits[-1]:
            if tube in used:
                where = f"circuit {i}" if used[tube] == i else f"circuits {used[tube]} and {i}"
                raise InputError("circuits", f"the tube {list(tube)} is used twice, in {where}")
            used[tube] = i
    return tuple(circuits)


def _is_tube(tube: object) -> bool:
    def is_whole(value: object) -> bool:
        return isinstance(value, numbers.Real) and not isinstance(value, bool) and float(value).is_integer()

    return isinstance(tube, list | tuple) and len(tube) == 2 and all(map(is_whole, tube))


def require_tubes_exist(coil: TubeRows, circuits: Sequence[Circuit]) -> None:
    for i, circuit in enumerate(circuits, 1):
        for row, number in circuit:
            if not (1 <= row <= coil.rows and 1 <= number <= coil.tubes_per_row):
                raise InputError(
                    "circuits",
                    f"the tube [{row}, {number}] of circuit {i} does not exist: a tube is [row, number], with rows "
                    f"from 1 to {coil.rows} and numbers from 1 to {coil.tubes_per_row}",
                )


def period_of(circuits: Sequence[Circuit], height: int) -> int:
    """Return the fewest tubes by which all circuits can be moved up, round the endless sheet, on to each other."""
    by_inlet = {circuit[0]: circuit for circuit in circuits}

    def repeats(circuit: Circuit, shift: int) -> bool:
        row, first = circuit[0]
        moved = (first + shift - 1) % height + 1
        return by_inlet.get((row, moved)) == tuple((own, number + moved - first) for own, number in circuit)

    shifts = (shift for shift in range(1, height + 1) if height % shift == 0)
    return next(shift for shift in shifts if all(repeats(circuit, shift) for circuit in circuits))
