"""Shortens a subject's calibration, to show how scores grow with it."""

from dataclasses import replace

from data.errors import InputError
from data.paradigms import PARADIGMS
from data.prepare import Prepared, make_folds


def shortened(one: Prepared, count: int) -> Prepared:
    """Returns the subject with only its first `count` training epochs of each class, and the same test data.

    P300 flashes cannot be had class by class, so there all are kept until the rarer class has that many.
    """
    rows = one.training
    first = rows.groupby("label")["epoch"].rank(method="dense") <= count
    short = replace(
        one, training=rows[rows["epoch"] <= rows["epoch"][first].max() if PARADIGMS[one.paradigm].rare_class else first]
    )
    try:
        make_folds(short)
    except InputError as error:
        raise InputError(
            f"--calibration {count} leaves subject {one.name} too little to validate on. Give a larger number."
        ) from error
    return short
